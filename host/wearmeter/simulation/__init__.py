"""What was not measured: `converters` from datasheets, `profiles` from recipes, and IR frames."""
