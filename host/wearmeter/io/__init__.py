"""Users' files in: tables, weather, thermal networks and IR frames."""

from wearmeter.io._options import ReadOptions
from wearmeter.io._plecs import ThermalNetworkFile, read_plecs_network
from wearmeter.io._series import SeriesChunk, stream_series
from wearmeter.io._table import Table, join_by_time, read_table
from wearmeter.io._write import csv_text, write_csv

__all__ = [
    "ReadOptions",
    "SeriesChunk",
    "Table",
    "ThermalNetworkFile",
    "csv_text",
    "join_by_time",
    "read_plecs_network",
    "read_table",
    "stream_series",
    "write_csv",
]
