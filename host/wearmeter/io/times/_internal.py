"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.io.times._clock import Clock
from wearmeter.io.times._stamps import DAY_US, looks_like_stamp
from wearmeter.io.times._time_columns import kind_of, no_time_column, time_columns
