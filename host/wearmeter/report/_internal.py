"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.report._check_plot import write_check_plot
from wearmeter.report._evidence_plots import (
    calibration_figure,
    degradation_figure,
    picture_kind,
    write_picture,
)
