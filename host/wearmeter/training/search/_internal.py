"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.training.search._data import Problem, ridge, rms
from wearmeter.training.search._families import THERMAL
from wearmeter.training.search._polynomials import monomials, term_columns
