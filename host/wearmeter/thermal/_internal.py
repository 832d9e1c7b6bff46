"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.thermal._coverage import JointLimit, joint_limits
from wearmeter.thermal._network import (
    LOSS_FACTORS,
    MOST_FAN_COOLING,
    SINK_SHARES,
    HeatSink,
    Shares,
    ThermalNetwork,
    step_shares,
)
from wearmeter.thermal._network_kernel import WIDEST_K
