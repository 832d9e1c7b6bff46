"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.reliability._alarms import with_alarms
from wearmeter.reliability._degradation import (
    SPENT_DRIFT,
    Drift,
    drifts,
    is_measured,
    measured,
    only_shortens,
    posterior,
    prior_of,
)
from wearmeter.reliability._law_error import (
    MOST_EXTRAPOLATION,
    USUAL_LAW_ERROR,
    UncertainWeibull,
    bank_block,
    grown_error,
    normal_nodes,
    resolvable_shape,
)
from wearmeter.reliability._nominal_life import component_lives, system_lives
from wearmeter.reliability._rates import (
    STORAGE_H,
    TYPICAL_H,
    Rate,
    duty_h,
    is_rate_known,
    lifetime_rate,
    recent_rate,
    refilled,
    scaled,
)
from wearmeter.reliability._returns import Exposure, Laws, learned, random_bounds, wear_hazards
from wearmeter.reliability._wear_blocks import (
    B10_SHARE,
    GIVEN,
    all_pieces,
    as_banks,
    banks,
    by_law,
    component_life_used,
    converter_block,
    in_damage,
    mechanism_blocks,
    piece_wear,
    risk,
    wear_block,
    whole_block,
)
from wearmeter.reliability._wearing_parts import (
    ELECTROLYTIC_YEARS,
    HOTTEST_JUNCTION_C,
    REFORMING_YEARS,
    is_electrolytic,
    is_semiconductor,
    missing_law,
    usual_law,
)
from wearmeter.reliability.blocks import _weibull_hazard
from wearmeter.reliability.fides import _chemical_fit
from wearmeter.reliability.parts import _find, _has_steps, _rows, _stand_in
from wearmeter.reliability.weibull import _Z_90
