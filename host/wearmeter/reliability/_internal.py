"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.reliability._nominal_life import component_lives, system_lives
from wearmeter.reliability._wear_blocks import (
    B10_SHARE,
    GIVEN,
    STORAGE_H,
    TYPICAL_H,
    Rate,
    all_pieces,
    duty_h,
    in_damage,
    is_rate_known,
    lifetime_rate,
    piece_wear,
    recent_rate,
    refilled,
    risk,
    scaled,
    wear_block,
    whole_block,
    worse_rate,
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
