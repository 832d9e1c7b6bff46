"""A law says everything about itself in one class, and the rest of the product reads it from there."""

import inspect
import math
from dataclasses import replace
from typing import ClassVar

import pytest

import wearmeter
from projects import SENSOR, inductor, write_project
from wearmeter.device import write_project as generate_into
from wearmeter.project._components import _mechanism
from wearmeter.project._declarations import Declaration, LawQuantity
from wearmeter.project._temperatures import Estimates
from wearmeter.project.laws import _LAWS, CycleLaw, TimeLaw
from wearmeter.project.quantities import Quantity
from wearmeter_codegen import _laws, _logs


@pytest.mark.parametrize("law", _LAWS.values(), ids=_LAWS)
def test_a_declaration_names_real_keys_and_arguments(law):
    declared = law._declared
    life = law.cycles_to_failure if issubclass(law, CycleLaw) else law.life_h
    constants = {declared.factor, *declared.slopes, *declared.start, *declared.stand_ins.values()}
    assert constants <= law.model_fields.keys()
    assert {each.stress for each in declared.slopes.values()} <= set(declared.stresses)
    assert set(declared.stresses) <= inspect.signature(life).parameters.keys()
    assert _laws.damage.dispatch(law) is not _laws.damage.dispatch(object)


class Bearing(TimeLaw):
    """Known to no other code: life is inversely proportional to speed."""

    model: str = "bearing"
    speed: Quantity
    _declared: ClassVar = Declaration(("temperature_c",), "rated_life_h", {})

    def _quantities(self):
        return (LawQuantity("speed", "speed", self.speed, None),)

    def life_h(self, temperature_c, voltage_ratio=1.0, speed=1.0):
        return self.rated_life_h / speed


@_laws.damage.register
def _bearing(law: Bearing, hour):
    return _logs.of(hour.quantities["speed"]) - math.log2(law.rated_life_h)


def test_a_new_law_with_a_quantity_of_its_own_needs_no_other_edit(tmp_path):
    folder = write_project(tmp_path, SENSOR + inductor(), tick_s=3600)
    plain, law = (
        wearmeter.load_model(folder),
        Bearing(rated_life_h=1000, rated_temperature=90, speed="t / 20"),
    )
    mechanism = _mechanism(Estimates(wearmeter.load_project(folder), None), "L1", law)
    model = replace(plain, components=(replace(plain.components[0], mechanisms=(mechanism,)),))
    result = wearmeter.predict(model, wearmeter.held_rows(model, {"t": 40}, ticks=100))
    assert result.components["L1"].damage == pytest.approx(100 * 2 / 1000)
    library = generate_into(model, tmp_path / "generated").library
    assert "L1 bearing speed" in (library / "model" / "wearmeter_regressors.c").read_text()
