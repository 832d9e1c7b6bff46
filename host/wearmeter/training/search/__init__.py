"""Finding the cheapest regressor that explains a bench column."""

from wearmeter.thermal.search._choice import Found, search
from wearmeter.thermal.search._contest import FAMILIES, Budget, Score, flash_bytes
from wearmeter.thermal.search._data import Samples
from wearmeter.thermal.search._estimators import adopt

__all__ = ["FAMILIES", "Budget", "Found", "Samples", "Score", "adopt", "flash_bytes", "search"]
