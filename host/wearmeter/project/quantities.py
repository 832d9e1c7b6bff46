"""How `converter.toml` gives a value that depends on the operating point."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from wearmeter._schema import Number, Positive, Schema

Family = Literal["thermal", "linear", "quadratic", "sparse", "tables", "trees", "network"]


class Source(Schema):
    """One of a typed formula, an input with a linear calibration, or a bench column to learn."""

    input: str | None = None
    gain: Number = 1.0
    offset: Number = 0.0
    rated: Positive | None = None  # the input's magnitude is divided by this
    column: str | None = None
    family: Family | None = None
    inputs: tuple[str, ...] | None = Field(None, min_length=1)  # what a learned value may depend on
    formula: str | None = None

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _check_source(self, *extra: str) -> None:
        choices = ("column", "input", *extra)
        if len(self._given(*choices)) != 1:
            raise ValueError(f"give exactly one of {', '.join(choices)}.")
        for owner, keys in (("input", {"gain", "offset", "rated"}), ("column", {"family", "inputs"})):
            if getattr(self, owner) is None and (stray := keys & self.model_fields_set):
                raise ValueError(f"{min(stray)} goes with `{owner}`. Remove it.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._check_source("formula")
        return self


def _shorthand(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise ValueError("must be a finite number.")
        return {"formula": repr(float(value))}
    return {"formula": value} if isinstance(value, str) else value


Quantity = Annotated[Source, BeforeValidator(_shorthand)]


class Foster(Schema):
    r: tuple[Positive, ...] = Field(min_length=1, max_length=8)  # K/W
    tau: tuple[Positive, ...]  # s


class Cauer(Schema):
    r: tuple[Positive, ...] = Field(min_length=1, max_length=8)  # K/W, from the junction outwards
    c: tuple[Positive, ...]  # J/K


class Heating(Source):
    """A temperature, or a junction's rise above its case, with the network that delays it."""

    of: str | None = None  # another component, whose case temperature it shares
    rise_k: Quantity | None = None
    loss_w: Quantity | None = None
    r_th: Positive | None = None  # K/W
    tau_s: Positive | None = None
    foster: Foster | None = None
    cauer: Cauer | None = None
    plecs: str | None = None
    start: Literal["cold", "settled"] | None = None  # of the lags, in a new unit

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.formula is not None:
            raise ValueError("write a formula as rise_k or loss_w.")
        self._check_source("rise_k", "loss_w", "of")
        if self.of is not None and (stray := self.model_fields_set - {"of"}):
            raise ValueError(f"`of` takes that component's temperature as it is. Remove {min(stray)}.")
        chains = self._given("foster", "cauer", "plecs")
        if len(chains) > 1 or (chains and self._given("r_th", "tau_s")):
            raise ValueError("give one of foster, cauer, plecs, or r_th and tau_s.")
        if self.loss_w is not None and not chains and self.r_th is None:
            raise ValueError("loss_w needs a thermal path. Add r_th, foster, cauer or plecs.")
        if self.loss_w is None and self.r_th is not None:
            raise ValueError("r_th goes with loss_w. Add the loss, or remove it.")
        if self.foster and len(self.foster.r) != len(self.foster.tau):
            raise ValueError("foster needs one tau for each r.")
        if self.cauer and len(self.cauer.r) != len(self.cauer.c):
            raise ValueError("cauer needs one c for each r.")
        return self
