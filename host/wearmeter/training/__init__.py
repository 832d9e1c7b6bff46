"""Learning a project's temperatures from its bench."""

from wearmeter.training._train import Training, Validation, train

__all__ = ["Training", "Validation", "train"]
