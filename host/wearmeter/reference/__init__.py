"""The float64 golden model. It shares no arithmetic with the firmware."""

from wearmeter.reference._meter import Reference

__all__ = ["Reference"]
