"""Many units: a ranking, the failures and spares to expect, and what their returns teach."""

from wearmeter.field.fleets._calibration import Calibration, calibrate
from wearmeter.field.fleets._fleet import Fleet, fleet
from wearmeter.field.fleets._forecast import Demand
from wearmeter.field.fleets._sources import Skipped
from wearmeter.field.fleets._units import Unit

__all__ = ["Calibration", "Demand", "Fleet", "Skipped", "Unit", "calibrate", "fleet"]
