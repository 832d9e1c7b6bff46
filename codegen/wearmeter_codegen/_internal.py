"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter_codegen._registers import Register, registers
from wearmeter_codegen._save_schedule import POWER_DOWN_ENTRY_SIZE, flash_of, in_units
