"""The release. The package's metadata is built from this."""

__version__ = "0.3.0"
