"""Questions put to a model: its figures over a profile, a population's life, and life tests."""

from wearmeter.analysis._bands import Band, Bands, bands, thermal_factor
from wearmeter.analysis._cycles import column_cycles
from wearmeter.analysis._degradation_fit import DegradationFit, fit_degradation
from wearmeter.analysis._fides_phases import FidesResult, Rate, fides
from wearmeter.analysis._life_tests import LawFit, fit_law, weibull_of_tests
from wearmeter.analysis._population import ComponentLife, Life, PopulationLife, population_life
from wearmeter.analysis._prediction import (
    Prediction,
    conclude,
    in_steps,
    open_mission,
    predict,
    profile_warnings,
)
from wearmeter.analysis._state_of_damage import DamageHistory, damage_of_cycles, damage_over_profile
from wearmeter.project._internal import wear_factor

__all__ = [
    "Band",
    "Bands",
    "ComponentLife",
    "DamageHistory",
    "DegradationFit",
    "FidesResult",
    "LawFit",
    "Life",
    "PopulationLife",
    "Prediction",
    "Rate",
    "bands",
    "column_cycles",
    "conclude",
    "damage_of_cycles",
    "damage_over_profile",
    "fides",
    "fit_degradation",
    "fit_law",
    "in_steps",
    "open_mission",
    "population_life",
    "predict",
    "profile_warnings",
    "thermal_factor",
    "wear_factor",
    "weibull_of_tests",
]
