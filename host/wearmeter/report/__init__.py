"""Pages and plots."""

from wearmeter.report._page import Report, write_report

__all__ = ["Report", "write_report"]
