"""IR frames, and the temperatures of regions in them."""
