"""Tables of any format, whole or streamed."""
