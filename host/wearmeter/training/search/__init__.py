"""Finding the cheapest regressor that explains a bench column."""

from wearmeter.training.search._choice import Found, search
from wearmeter.training.search._contest import FAMILIES, Budget, Score, flash_bytes
from wearmeter.training.search._data import Samples
from wearmeter.training.search._estimators import adopt

__all__ = ["FAMILIES", "Budget", "Found", "Samples", "Score", "adopt", "flash_bytes", "search"]
