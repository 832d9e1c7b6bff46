"""Many units: a ranking, and the failures and spares to expect."""

from wearmeter.fleets._fleet import Fleet, Skipped, fleet
from wearmeter.fleets._forecast import Demand
from wearmeter.fleets._units import Unit

__all__ = ["Demand", "Fleet", "Skipped", "Unit", "fleet"]
