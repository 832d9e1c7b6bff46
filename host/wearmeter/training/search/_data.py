"""What a search is given, and the fitting problem that it makes of it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from wearmeter._base import Floats, Ints, floats
from wearmeter.thermal.dynamics import first_order
from wearmeter.thermal.regressors import Basis, Lag, Regressor

_MOST_ROWS = 3000  # more add little to the choice of a model, and the final fit sees many more
_MOST_STEPS = 16_000
_WINDOWS = 4
_BLUR = 0.02  # the share of an input's variance that averaging over a stride may lose


@dataclass(frozen=True)
class Samples:
    """One bench column and the inputs that may explain it."""

    columns: dict[str, Floats]
    target: Floats  # NaN where it must not be fitted
    base: Floats | None = None  # the temperature that the target is expected to rise above
    ambient: str | None = None  # the column that is the ambient
    groups: Ints | None = None  # rows that are held out together
    is_ordered: bool = False  # the rows are in order of time, and are held out in blocks
    step_s: float | None = None  # set when the rows are evenly spaced and the target may lag
    starts: tuple[int, ...] = (0,)  # the first row of each recording
    lags: tuple[Lag, ...] = ()  # known, rather than fitted
    resolution: float = 0.01  # errors under this are not worth a term
    origin: Ints | None = None  # each row's number before `shortened`

    def shortened(self) -> "Samples":
        """A long recording cut to a size that a search can afford: coarser steps first, then windows."""
        size = len(self.target)
        if self.step_s is None or size <= _MOST_STEPS or not self.columns:
            return self
        stride = -(-size // _MOST_STEPS)
        while stride > 1 and any(_blur(values, stride) > _BLUR for values in self.columns.values()):
            stride = stride * 2 // 3
        blocks, starts = np.arange(size // stride), {start // stride for start in self.starts}
        target = self.target[stride - 1 :: stride][: len(blocks)].copy()
        # Where an input jumped within a step, its mean does not explain the reading at the step's end.
        jumps = sum(
            (
                (
                    _blocks(values, stride)[:, -stride // 4 :].mean(axis=1)
                    - _blocks(values, stride).mean(axis=1)
                )
                / values.std()
            )
            ** 2
            for values in self.columns.values()
        )
        target[jumps > max(np.quantile(jumps, 0.7), 1e-3)] = np.nan
        if len(blocks) > _MOST_STEPS:
            length = _MOST_STEPS // _WINDOWS
            firsts = np.linspace(0, len(blocks) - length, _WINDOWS).astype(int)
            blocks = np.concatenate([np.arange(first, first + length) for first in firsts])
            starts |= set(firsts.tolist())
            for first in firsts[1:]:  # a window's history is unknown
                target[first : first + length // 4] = np.nan

        def averaged(values: Floats) -> Floats:
            means: Floats = _blocks(values, stride)[blocks].mean(axis=1)
            return means

        return replace(
            self,
            columns={name: averaged(values) for name, values in self.columns.items()},
            target=target[blocks],
            base=None if self.base is None else averaged(self.base),
            groups=None if self.groups is None else self.groups[blocks * stride],
            step_s=self.step_s * stride,
            starts=tuple(np.flatnonzero(np.isin(blocks, list(starts))).tolist()),
            origin=blocks * stride + stride - 1,
        )


def _blocks(values: Floats, stride: int) -> Floats:
    return values[: len(values) // stride * stride].reshape(-1, stride)


def _blur(values: Floats, stride: int) -> float:
    return float(_blocks(values, stride).var(axis=1).mean() / (values.var() or 1.0))


@dataclass(frozen=True)
class Dynamics:
    lags: tuple[Lag, ...] = ()
    lags_base: bool = False
    starts_cold: bool = False  # each recording begins with no rise, rather than settled
    is_delayed: bool = False  # a row's reading was taken before its inputs acted


@dataclass(frozen=True)
class Problem:
    """Least squares on `rows`: `respond(steady value)` should equal `target`."""

    samples: Samples
    is_rise: bool
    dynamics: Dynamics = field(default_factory=Dynamics)
    most_rows: int = _MOST_ROWS

    @cached_property
    def rows(self) -> Ints:
        usable = np.flatnonzero(np.isfinite(self.samples.target))
        if len(usable) <= self.most_rows:
            return usable
        return np.sort(np.random.default_rng(0).choice(usable, self.most_rows, replace=False))

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """The rows that a steady value is needed at: with lags, all of them."""
        if self.dynamics.lags:
            return self.samples.columns
        return {name: values[self.rows] for name, values in self.samples.columns.items()}

    @cached_property
    def size(self) -> int:
        return len(self.samples.target) if self.dynamics.lags else len(self.rows)

    def at_rows(self, steady: Floats) -> Floats:
        return steady[self.rows] if self.dynamics.lags else steady

    def respond(self, steady: Floats, *, is_base: bool = False) -> Floats:
        """What the rows would read, given the steady value: a vector, or a column for each of several."""
        dynamics, step_s = self.dynamics, self.samples.step_s
        if not dynamics.lags or step_s is None:
            return steady
        result = steady[self.rows] * (1 - sum(lag.weight for lag in dynamics.lags))
        for first, end in pairwise((*self.samples.starts, len(steady))):
            inside = slice(*np.searchsorted(self.rows, (first, end)))
            places = np.maximum(self.rows[inside] - first - dynamics.is_delayed, 0)
            initial = 0.0 if dynamics.starts_cold and not is_base else steady[first]
            for lag in dynamics.lags:
                result[inside] += (
                    lag.weight * first_order(steady[first:end], step_s / lag.tau_s, initial)[places]
                )
        return result

    @cached_property
    def target(self) -> Floats:
        measured, base = self.samples.target[self.rows], self.samples.base
        if base is None or not self.is_rise:
            return measured
        is_lagged = self.dynamics.lags_base and self.dynamics.lags
        return measured - (self.respond(base, is_base=True) if is_lagged else base[self.rows])

    def predict(self, regressor: Regressor) -> Floats:
        return self.respond(regressor.predict(self.columns or {"": np.zeros(self.size)}))

    @cached_property
    def spans(self) -> dict[str, tuple[float, float]]:
        return {
            name: (float(values.min()), float(values.max())) for name, values in self.samples.columns.items()
        }

    def basis(self, name: str, centre: float, scale: float, **changes: object) -> Basis:
        """A basis that stops following its input well outside the bench, where nothing was learned."""
        low, high = self.spans[name]
        margin = (high - low) * (0.5 if name == self.samples.ambient else 1.0)
        fields = {"low": low - margin, "high": high + margin} | changes
        return Basis.model_validate({"input": name, "centre": centre, "scale": scale, **fields})

    @cached_property
    def centred(self) -> tuple[Basis, ...]:
        """Each input from −1 to 1 across the bench."""
        return tuple(
            self.basis(name, (low + high) / 2, (high - low) / 2) for name, (low, high) in self.spans.items()
        )

    @cached_property
    def points(self) -> Floats:
        """The centred inputs, a column each."""
        return self.matrix([basis.evaluate(self.columns) for basis in self.centred])

    def matrix(self, columns: list[Floats]) -> Floats:
        return np.array(columns).reshape(len(columns), self.size).T

    def folds(self, count: int, seed: int) -> tuple[Ints, str]:
        """Each row's fold, and how they were made."""
        size, groups = len(self.rows), self.samples.groups
        if groups is not None:
            groups, method = groups[self.rows], "groups"
        elif self.samples.is_ordered:
            return np.arange(size) * min(count, size) // size, "blocks of time"
        else:
            # Repeats of an operating point stay together, or a model could pass by remembering them.
            groups, method = (
                np.unique(self.at_rows(self.points).round(2), axis=0, return_inverse=True)[1],
                "shuffled points",
            )
            groups = groups if groups.max() > 0 else np.arange(size)
        labels, index = np.unique(groups, return_inverse=True)
        return np.random.default_rng(seed).permutation(len(labels))[index.ravel()] % count, method


def ridge(design: Floats, target: Floats, strength: float = 1e-9) -> tuple[float, Floats]:
    """The intercept and coefficients. `design`'s first column is the intercept's, which is not shrunk."""
    gram = design.T @ design
    shrink = np.full(len(gram), strength * len(design))
    shrink[0] = 1e-12
    solution = floats(np.linalg.solve(gram + np.diag(shrink), design.T @ target))
    return float(solution[0]), solution[1:]
