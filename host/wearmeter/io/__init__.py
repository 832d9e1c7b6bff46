"""Users' files in: tables, weather, thermal networks and IR frames."""

from wearmeter.io._align import Shift, align
from wearmeter.io._frame import Frame, FrameOptions
from wearmeter.io._frame_files import read_frame, write_frame
from wearmeter.io._image_bench import measure_frames, read_image_bench
from wearmeter.io._options import ReadOptions
from wearmeter.io._overlay import write_overlay
from wearmeter.io._plecs import ThermalNetworkFile, read_plecs_network
from wearmeter.io._regions import Region, measure, propose_regions
from wearmeter.io._series import SeriesChunk, stream_series
from wearmeter.io._table import Table, join_by_time, read_table
from wearmeter.io._write import csv_text, write_csv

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
