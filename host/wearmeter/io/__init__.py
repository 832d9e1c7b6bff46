"""Users' files in: tables, weather, thermal networks and IR frames."""

from wearmeter.io._options import ReadOptions
from wearmeter.io._plecs import ThermalNetworkFile, read_plecs_network
from wearmeter.io._write import csv_text, write_csv
from wearmeter.io.infrared._align import Shift, align
from wearmeter.io.infrared._frame import Frame, FrameOptions
from wearmeter.io.infrared._frame_files import read_frame, write_frame
from wearmeter.io.infrared._image_bench import measure_frames, read_image_bench
from wearmeter.io.infrared._overlay import write_overlay
from wearmeter.io.infrared._regions import Region, measure, propose_regions
from wearmeter.io.tables._series import SeriesChunk, stream_series
from wearmeter.io.tables._table import Table, join_by_time, read_table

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
