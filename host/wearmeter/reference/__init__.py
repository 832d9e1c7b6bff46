"""The float64 golden model, and the rows that it runs. It shares no arithmetic with the firmware."""

from wearmeter.reference._meter import Reference
from wearmeter.reference._profile_rows import Rows, held_rows, kelvin_warning, read_profile

__all__ = ["Reference", "Rows", "held_rows", "kelvin_warning", "read_profile"]
