"""`converter.toml` and `model.json`."""

from wearmeter.project._files import Project, load_project

__all__ = ["Project", "load_project"]
