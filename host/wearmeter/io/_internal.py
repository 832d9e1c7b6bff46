"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.io._columns import make_column, matches, name_key
from wearmeter.io._options import advice
from wearmeter.io._units import find_unit, indicator_unit
