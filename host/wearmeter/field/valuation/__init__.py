"""What a used converter and its parts are worth, and what to do with them."""

from wearmeter.field.valuation._second_life import SecondLife, second_life
from wearmeter.field.valuation._settings import ValueSettings, load_value_settings
from wearmeter.field.valuation._unit import Appraisal, value
from wearmeter.field.valuation._verdicts import Valuation, appraise

__all__ = [
    "Appraisal",
    "SecondLife",
    "Valuation",
    "ValueSettings",
    "appraise",
    "load_value_settings",
    "second_life",
    "value",
]
