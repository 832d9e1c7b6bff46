"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.simulation._bench_camera import photograph
from wearmeter.simulation._link_runs import LinkRun, link_run
