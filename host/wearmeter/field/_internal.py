"""What other packages of wearmeter use besides the public names. None of it is promised to users."""

from wearmeter.field._service import record_cautions, replacement_notes
