"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.field.valuation._settings import Thresholds
from wearmeter.field.valuation._unit import opened
from wearmeter.field.valuation._verdicts import judge
