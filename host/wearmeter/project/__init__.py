"""`converter.toml` and `model.json`, and the model that they resolve to."""

from wearmeter.project._files import Project, load_project
from wearmeter.project._loading import check_untrained, load_model, resolve
from wearmeter.project._model import (
    MAX_CYCLE_TICKS,
    TEMPERATURE_LIMITS_C,
    TIE_K,
    Basis,
    Component,
    Input,
    Lag,
    Mechanism,
    Model,
    Network,
    Polynomial,
    Regressor,
    Tables,
    Temperature,
    Tree,
    Trees,
)

__all__ = [
    "MAX_CYCLE_TICKS",
    "TEMPERATURE_LIMITS_C",
    "TIE_K",
    "Basis",
    "Component",
    "Input",
    "Lag",
    "Mechanism",
    "Model",
    "Network",
    "Polynomial",
    "Project",
    "Regressor",
    "Tables",
    "Temperature",
    "Tree",
    "Trees",
    "check_untrained",
    "load_model",
    "load_project",
    "resolve",
]
