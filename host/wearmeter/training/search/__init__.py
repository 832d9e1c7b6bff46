"""Finding the cheapest regressor that explains a bench column."""

from wearmeter.training.search._choice import Found, search
from wearmeter.training.search._contest import FAMILIES, Budget
from wearmeter.training.search._data import Samples
from wearmeter.training.search._estimators import adopt
from wearmeter.training.search._trials import Score, flash_bytes

__all__ = ["FAMILIES", "Budget", "Found", "Samples", "Score", "adopt", "flash_bytes", "search"]
