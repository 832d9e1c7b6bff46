"""Learning a project's temperatures from its bench tables and IR frames."""

from wearmeter.project._internal import (
    find_files,
    frame_options,
    frame_statistics,
    image_bench,
    measure_files,
    read_options,
    reference_frame_path,
    regions,
)
from wearmeter.training._check import Check, Comparison, check
from wearmeter.training._train import Training, Validation, train

__all__ = [
    "Check",
    "Comparison",
    "Training",
    "Validation",
    "check",
    "find_files",
    "frame_options",
    "frame_statistics",
    "image_bench",
    "measure_files",
    "read_options",
    "reference_frame_path",
    "regions",
    "train",
]
