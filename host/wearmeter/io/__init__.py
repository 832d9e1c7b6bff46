"""Users' files in: tables, weather, thermal networks and IR frames."""

from wearmeter.io._options import ReadOptions
from wearmeter.io._plecs import ThermalNetworkFile, read_plecs_network
from wearmeter.io._write import csv_text, write_csv
from wearmeter.io.infrared._internal import (
    Frame,
    FrameOptions,
    Region,
    Shift,
    align,
    measure,
    measure_frames,
    propose_regions,
    read_frame,
    read_image_bench,
    write_frame,
    write_overlay,
)
from wearmeter.io.tables._internal import SeriesChunk, Table, join_by_time, read_table, stream_series

__all__ = [
    "Frame",
    "FrameOptions",
    "ReadOptions",
    "Region",
    "SeriesChunk",
    "Shift",
    "Table",
    "ThermalNetworkFile",
    "align",
    "csv_text",
    "join_by_time",
    "measure",
    "measure_frames",
    "propose_regions",
    "read_frame",
    "read_image_bench",
    "read_plecs_network",
    "read_table",
    "stream_series",
    "write_csv",
    "write_frame",
    "write_overlay",
]
