"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.device.emulators import _compiler_command, _qemu_obstacle
