"""Dates, clock times and a table's time axis."""
