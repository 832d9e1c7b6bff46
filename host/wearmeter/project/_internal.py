"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter._interface import BLOCK, COMPONENT_REGISTERS, CONVERTER_REGISTERS, FIRST_LAW, WINDOWS
from wearmeter.project._bench_files import digest, digests, find_files
from wearmeter.project._declarations import CLOSED, RUNNING, Declaration
from wearmeter.project._folds import FOLD_PREFIX, as_on_chip, as_read, folded, folded_names, with_members
from wearmeter.project._model import Rating
from wearmeter.project._regions import regions
from wearmeter.project._scatter import REFERENCE_RANGE_K, Traits, drawn, stated, wear_factor
from wearmeter.project.config import _CUBE_FAMILIES, _MOST_ON_CHIP
from wearmeter.project.laws import _LAWS
