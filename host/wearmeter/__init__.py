"""An odometer for power converters."""
