"""Building, running and talking to the firmware."""
