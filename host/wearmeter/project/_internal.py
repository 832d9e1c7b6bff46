"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter._interface import (
    BLOCK,
    COMPONENT_REGISTERS,
    CONVERTER_REGISTERS,
    FIRST_INDICATOR,
    FIRST_LAW,
    INDICATOR_REGISTERS,
    WINDOWS,
    Message,
)
from wearmeter.project._bench_files import digest, digests, find_files
from wearmeter.project._calibration import (
    CALIBRATION_FORMAT,
    CALIBRATION_VERSION,
    CalibratedComponent,
    CalibratedLaw,
    is_calibration,
    weibull_key,
)
from wearmeter.project._declarations import CLOSED, ERROR_SLOPES, RUNNING, Declaration
from wearmeter.project._folds import FOLD_PREFIX, as_on_chip, as_read, folded, folded_names, with_members
from wearmeter.project._imaging import (
    frame_options,
    frame_paths,
    frame_statistics,
    image_bench,
    measure_files,
    read_options,
    reference_frame_path,
    unit_frames,
)
from wearmeter.project._indicators import (
    MOST_INDICATORS,
    THERMAL_RESISTANCE,
    _IndicatorConfig,
    _ProbeConfig,
    thermal_indicator,
)
from wearmeter.project._model import Rating
from wearmeter.project._regions import regions
from wearmeter.project._scatter import (
    REFERENCE_RANGE_K,
    Traits,
    distance,
    drawn,
    stated,
    wear_factor,
)
from wearmeter.project.config import _CUBE_FAMILIES, _MOST_ON_CHIP
from wearmeter.project.laws import _LAWS
