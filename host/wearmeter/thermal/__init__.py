"""Learning and computing component temperatures."""
