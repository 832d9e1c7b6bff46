"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.io.tables._cells import Grid, grids
from wearmeter.io.tables._layout import Row, find_separator, split_lines, split_rows
from wearmeter.io.tables._long import picking
from wearmeter.io.tables._pivot import channel_columns
from wearmeter.io.tables._series import SeriesChunk, dated_series, stream_series
from wearmeter.io.tables._table import (
    DEFAULT_OPTIONS,
    Table,
    _Field,
    join_by_time,
    read_columns,
    read_table,
    with_temperatures,
)
