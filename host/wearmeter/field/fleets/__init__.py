"""Many units: a ranking, and the failures and spares to expect."""

from wearmeter.field.fleets._fleet import Fleet, Skipped, fleet
from wearmeter.field.fleets._forecast import Demand
from wearmeter.field.fleets._units import Unit

__all__ = ["Demand", "Fleet", "Skipped", "Unit", "fleet"]
