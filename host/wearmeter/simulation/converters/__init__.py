"""Electro-thermal models of converters, from datasheet figures: the `[simulation]` table of a project."""

from wearmeter.simulation.converters._bench import operate, simulate_bench

__all__ = ["operate", "simulate_bench"]
