"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.bom._import import BomImport, init_from_bom
