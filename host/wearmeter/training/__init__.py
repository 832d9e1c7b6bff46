"""Learning a project's temperatures from its bench tables and IR frames."""

from wearmeter.project._regions import regions
from wearmeter.training._imaging import (
    find_files,
    frame_options,
    frame_statistics,
    image_bench,
    measure_files,
    read_options,
    reference_frame_path,
)
from wearmeter.training._train import Training, Validation, train

__all__ = [
    "Training",
    "Validation",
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
