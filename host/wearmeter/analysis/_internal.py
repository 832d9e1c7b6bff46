"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.analysis._board import derating_summary, finding, pareto
from wearmeter.analysis._corrections import corrected, has_evidence
from wearmeter.analysis._coverage import ROUNDING_H, with_logged_replacements
from wearmeter.analysis._dated_rows import COMPONENT, SERIAL, RowError, Sheet, When
from wearmeter.analysis._findings import contradictions, findings, is_spent
from wearmeter.analysis._limits import WHOLE_COVERAGE, lacks_law, limits
from wearmeter.analysis._measured import Measured, read_measured
from wearmeter.analysis._more_life import more_life
from wearmeter.analysis._outlook import (
    completed,
    component_outlook,
    default_notes,
    other_notes,
    random_risk,
    system_outlook,
    unmeasured,
    with_outlook,
)
from wearmeter.analysis._prediction import Profile, _concluded, dated_mission, serviced
from wearmeter.analysis._service import Service
from wearmeter.analysis._swings import swing_ratio, swing_warning
from wearmeter.analysis._test_tables import read_marks
from wearmeter.analysis._wording import (
    LONGEST_YEARS,
    Headline,
    cause,
    chance,
    chances,
    headline,
    is_faster,
    life,
    life_range,
    listed,
    money,
)
