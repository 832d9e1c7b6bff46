"""The model hash: all that goes into it, under the keys that it has had since it was first released.

A unit's record and passport carry it, so an unchanged project must keep it. Never change a key or a tag here.
Add a key only with `_unless_absent`, so that a project which does not use it keeps its hash.
"""

import hashlib
import json
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from wearmeter.project import config, laws
from wearmeter.project._calibration import CalibratedLaw
from wearmeter.project._indicators import _IndicatorConfig
from wearmeter.reliability.parts import Part
from wearmeter.thermal import regressors
from wearmeter.thermal._internal import ThermalNetwork

if TYPE_CHECKING:
    from wearmeter.project._model import Component, Input, Mechanism, Model, Temperature

_TAGS: dict[type[BaseModel], str] = {
    config.Adc: "Adc",
    config.CoolingCheck: "CoolingCheck",
    config.DeviceConfig: "DeviceConfig",
    config.FidesConfig: "FidesConfig",
    config.WeibullConfig: "WeibullConfig",
    CalibratedLaw: "CalibratedLaw",
    _IndicatorConfig: "Indicator",
    laws.Cips2008: "Cips2008",
    laws.CoffinManson: "CoffinManson",
    laws.Darveaux: "Darveaux",
    laws.Electrolytic: "Electrolytic",
    laws.Film: "Film",
    laws.Insulation: "Insulation",
    laws.Lesit: "Lesit",
    laws.Semikron: "Semikron",
    laws._Fan: "_Fan",
    laws._NorrisLandzberg: "_NorrisLandzberg",
    laws._Relay: "_Relay",
    regressors.Lag: "Lag",
    regressors.Network: "Network",
    regressors.Polynomial: "Polynomial",
    regressors.Tables: "Tables",
    regressors.Trees: "Trees",
    ThermalNetwork: "ThermalNetwork",
}
# As `constants` names them.
_PART_CONSTANTS = (
    *("l0", "c_sensitivity", "ea_ev", "t_ref_k", "g_thermal", "g_solder", "g_mech", "g_humidity"),
    *("s_ref", "voltage_exponent", "pi_pm", "pi_extra", "l_case", "l_solder", "l_mech", "l_humidity"),
    *("humidity_ea_ev", "humid_while_on", "temperature_cap_c", "overheats"),
)
# Units that differ only in their memory or their address count alike.
_OF_ONE_UNIT = ("flash", "modbus_address", "stm32cube")


def _table(table: BaseModel) -> dict[str, Any]:
    """By its keys in converter.toml or model.json. Defaults are left out, so keys can be added."""
    tag = next((_TAGS[kind] for kind in type(table).__mro__ if kind in _TAGS), type(table).__name__)
    return {tag: table.model_dump(mode="json", exclude_defaults=True)}


def _unless_absent(**values: Any) -> dict[str, Any]:
    return {key: v for key, v in values.items() if not (v is None or v is False or v == ())}


def _input(each: "Input") -> dict[str, Any]:
    return {
        "name": each.name,
        "unit": each.unit,
        "range": each.range,
        "valid": each.valid,
        "trained": each.trained,
        "adc": each.adc,
        "average": each.average,
    }


def _temperature(each: "Temperature") -> dict[str, Any]:
    return {
        "regressor": each.regressor,
        "is_rise": each.is_rise,
        "lags": each.lags,
        "lags_base": each.lags_base,
        "error_k": each.error_k,
    } | _unless_absent(_network=each._network)


def _part(part: Part, is_polluted: bool) -> dict[str, Any]:
    later = _unless_absent(step_c=part.step_c, g_chemical=part.g_chemical if is_polluted else None)
    return {name: getattr(part, name) for name in _PART_CONSTANTS} | later


def _mechanism(each: "Mechanism") -> dict[str, Any]:
    return {
        "name": each.name,
        "law": each.law,
        "ripple_a": each.ripple_a,
        "line_swing_k": each.line_swing_k,
        "line_frequency_hz": each.line_frequency_hz,
        "line_current_a": each.line_current_a,
    } | _unless_absent(
        further=each.further,
        indicators=each._indicators,
        calibrated=each._calibrated,
        assumed=each._is_assumed,
    )


def _component(each: "Component", is_polluted: bool) -> dict[str, Any]:
    return {
        "name": each.name,
        "part_name": each.part_name,
        "part": _part(each.part, is_polluted),
        "case": _temperature(each.case),
        "junction": each.junction and _temperature(each.junction),
        "count": each.count,
        "needed": each.needed,
        "placement": each.placement,
        "voltage_ratio": each.voltage_ratio,
        "mechanisms": [_mechanism(mechanism) for mechanism in each.mechanisms],
        "check": each.check,
        "weibull": each.weibull,
    } | _unless_absent(
        _rated_c=each._rated_c,
        _ratio_is_current=each._ratio_is_current,
        _is_folded=each._is_folded,
        _heated_as=each._heated_as,
        fit_factor=each._fit_factor,
    )


def _splits_a_fold(model: "Model") -> bool:
    """Whether release 0.2.0, which goes by temperatures alone, folds it wrongly."""
    small = [each for each in model.components if each._is_folded]
    hot, usual = ({e._fold_temperatures for e in small if e.part.overheats is x} for x in (True, False))
    return bool(hot & usual) or any(each._lacks_law for each in small)


def model_hash(model: "Model") -> str:
    content = {
        "name": model.name,
        "tick_us": model.tick_us,
        "inputs": [_input(each) for each in model.inputs],
        "components": [_component(each, bool(model.fides.pollution)) for each in model.components],
        "fides": model.fides,
        "device": model.device.model_copy(update=dict.fromkeys(_OF_ONE_UNIT)),
        "ambient": model.ambient,
        "settle_ticks": model.settle_ticks,
        "simulated": model.simulated,
    } | _unless_absent(folds=2 if _splits_a_fold(model) else None)
    return hashlib.sha256(json.dumps(content, default=_table, sort_keys=True).encode()).hexdigest()[:16]
