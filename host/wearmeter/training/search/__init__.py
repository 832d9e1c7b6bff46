"""Finding the cheapest regressor that explains a bench column."""

from wearmeter.training.search._candidates import Score, flash_bytes
from wearmeter.training.search._choice import Found, search
from wearmeter.training.search._data import Samples
from wearmeter.training.search._estimators import adopt
from wearmeter.training.search._families import FAMILIES, Budget

__all__ = ["FAMILIES", "Budget", "Found", "Samples", "Score", "adopt", "flash_bytes", "search"]
