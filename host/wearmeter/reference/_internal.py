"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.reference._component import FAST_CYCLE_S
from wearmeter.reference._probe import ProbeStatus, probed
from wearmeter.reference._profile_rows import dated_profile, in_whole_stops, joined, with_whole_stops
from wearmeter.reference._repeats import repeats_in
from wearmeter.reference._repetition import with_rates_of
