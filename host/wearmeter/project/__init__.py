"""`converter.toml` and `model.json`."""
