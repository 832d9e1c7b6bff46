"""Model in, C out: range analysis, number formats and templates."""

from wearmeter_codegen._fixed import RangeError, input_bits
from wearmeter_codegen._float_twin import render_float_twin
from wearmeter_codegen._render import Golden, Library, render

__all__ = ["Golden", "Library", "RangeError", "input_bits", "render", "render_float_twin"]
