"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.report._check_plot import write_check_plot
