"""What a search is given, and the fitting problem that it makes of it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from wearmeter._base import Floats, Ints, floats
from wearmeter.thermal._internal import Shares, ThermalNetwork
from wearmeter.thermal.regressors import Basis, Lag, Regressor

_MOST_ROWS = 3000  # more add little to the choice of a model, and the final fit sees many more
_MOST_STEPS = 16_000
_WINDOWS = 4
_BLUR = 0.02  # the share of an input's variance that averaging over a stride may lose
_DISTINCT = 2.5
PLAIN = ThermalNetwork()


@dataclass(frozen=True)
class Samples:
    """One bench column and the inputs that may explain it."""

    columns: dict[str, Floats]
    target: Floats  # NaN where it must not be fitted
    base: Floats | None = None  # the temperature that the target is expected to rise above
    ambient: str | None = None  # the column that is the ambient
    groups: Ints | None = None  # rows that are held out together
    is_ordered: bool = False  # the rows are in order of time, and are held out in blocks
    step_s: float | None = None  # the usual time between rows, where the target may lag
    starts: tuple[int, ...] = (0,)  # the first row of each recording
    lags: tuple[Lag, ...] = ()  # known, rather than fitted
    resolution: float = 0.01  # errors under this are not worth a term
    origin: Ints | None = None  # each row's number before `shortened`
    _held_s: Floats | None = None  # how long each row holds, where that is not always `step_s`
    _loads: tuple[str, ...] = ()  # the columns that are currents and powers
    _sensors: tuple[str, ...] = ()  # those that are temperatures
    _is_temperature: bool = False  # the target is, so its loss may follow it
    _tick_s: float = math.inf  # of the model, which reads that long after a row begins

    def shortened(self) -> "Samples":
        """A long recording cut to a size that a search can afford: coarser steps first, then windows."""
        size = len(self.target)
        if self.step_s is None or size <= _MOST_STEPS or not self.columns:
            return self
        stride = -(-size // _MOST_STEPS)
        while stride > 1 and any(_blur(values, stride) > _BLUR for values in self.columns.values()):
            stride = stride * 2 // 3
        blocks, starts = np.arange(size // stride), {-(-start // stride) for start in self.starts}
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
            _held_s=None if self._held_s is None else averaged(self._held_s) * stride,
        )


def _blocks(values: Floats, stride: int) -> Floats:
    return values[: len(values) // stride * stride].reshape(-1, stride)


def _blur(values: Floats, stride: int) -> float:
    return float(_blocks(values, stride).var(axis=1).mean() / (values.var() or 1.0))


@dataclass(frozen=True)
class Dynamics:
    """A reading is each lag's state before the row times its share, and the rest of the row's own value."""

    taus_s: tuple[float, ...] = ()
    kept: tuple[float, ...] = ()
    lags_base: bool = False

    @property
    def is_distinct(self) -> bool:
        """Two lags of one time constant are one lag, and a second guess at each recording's start."""
        return all(slower > _DISTINCT * faster for faster, slower in pairwise(sorted(self.taus_s)))

    def grown(self) -> tuple["Dynamics", "Dynamics"]:
        """With a small lag more, slower than the others or faster."""
        kept = (*(0.85 * each for each in self.kept), 0.15 * sum(self.kept))
        slower, faster = (
            Dynamics((*self.taus_s, tau_s), kept, self.lags_base)
            for tau_s in (5 * max(self.taus_s), min(self.taus_s) / 5)
        )
        return slower, faster

    def split(self) -> "Dynamics":
        """The slowest lag as a faster and a much slower one, which together set out at its rate."""
        *others, (tau_s, kept) = sorted(zip(self.taus_s, self.kept, strict=True))
        pairs = [*others, (tau_s / 2, kept / 3), (tau_s * 8, kept * 8 / 3)]
        scale = sum(self.kept) / sum(share for _, share in pairs)
        pairs = [(each_s, share * scale) for each_s, share in pairs]
        return Dynamics(tuple(t for t, _ in pairs), tuple(k for _, k in pairs), self.lags_base)

    def weights(self, step_s: float) -> Floats:
        """Those that give the readings at the end of a step, which has by then moved each state."""
        return floats(np.minimum(np.array(self.kept) * np.exp(step_s / np.array(self.taus_s)), 2.0))

    def lags(self, step_s: float) -> tuple[Lag, ...]:
        pairs = zip(self.weights(step_s).tolist(), self.taus_s, strict=True)
        return tuple(Lag(weight=weight, tau_s=tau_s) for weight, tau_s in pairs)


@dataclass(frozen=True)
class Estimate:
    """All that gives a target from the inputs."""

    regressor: Regressor
    dynamics: Dynamics
    network: ThermalNetwork = PLAIN


@dataclass(frozen=True)
class Problem:
    """Least squares on `rows`: `respond(steady value)` should equal `target`."""

    samples: Samples
    is_rise: bool
    dynamics: Dynamics = field(default_factory=Dynamics)
    most_rows: int = _MOST_ROWS

    def under(self, dynamics: Dynamics) -> "Problem":
        other = replace(self, dynamics=dynamics)
        for name in ("rows", "columns", "first_c", "base_c"):
            other.__dict__[name] = getattr(self, name)  # the same, without finding them again
        other.__dict__.update(
            {k: v for k, v in vars(self).items() if k in ("spans", "centred", "points", "longest_s")}
        )
        return other

    @cached_property
    def rows(self) -> Ints:
        usable = np.flatnonzero(np.isfinite(self.samples.target))
        if len(usable) <= self.most_rows:
            return usable
        return np.sort(np.random.default_rng(0).choice(usable, self.most_rows, replace=False))

    @property
    def is_recording(self) -> bool:
        return self.samples.step_s is not None

    def _needed(self, values: Floats) -> Floats:
        """At the rows that a steady value is needed at: in a recording, all of them."""
        return values if self.is_recording else values[self.rows]

    @cached_property
    def columns(self) -> dict[str, Floats]:
        return {name: self._needed(values) for name, values in self.samples.columns.items()}

    @property
    def size(self) -> int:
        return len(self.samples.target) if self.is_recording else len(self.rows)

    def at_rows(self, steady: Floats) -> Floats:
        return steady[self.rows] if self.is_recording else steady

    @property
    def measured(self) -> Floats:
        return self.samples.target[self.rows]

    @cached_property
    def base_c(self) -> Floats:
        base = self.samples.base
        return self._needed(base) if self.is_rise and base is not None else np.zeros(self.size)

    @cached_property
    def first_c(self) -> Floats:
        """Each recording's first reading, and NaN elsewhere."""
        target = self.samples.target
        read = np.flatnonzero(np.isfinite(target))
        firsts = read[np.minimum(np.searchsorted(read, self.samples.starts), len(read) - 1)]
        found = np.full(len(target), np.nan)
        found[firsts] = target[firsts]
        return found

    @cached_property
    def longest_s(self) -> float:
        assert self.samples.step_s is not None
        held_s = self.samples._held_s
        held_s = np.full(self.size, self.samples.step_s) if held_s is None else held_s
        return float(np.add.reduceat(held_s, self.samples.starts).max())

    @property
    def _tick_s(self) -> float:
        return min(self.samples._tick_s, self.samples.step_s or math.inf)

    @property
    def weights(self) -> Floats:
        return self.dynamics.weights(self._tick_s)

    @cached_property
    def _steps(self) -> tuple[Shares, Floats | None]:
        assert self.samples.step_s is not None
        taus_s, held_s = np.array(self.dynamics.taus_s), self.samples._held_s
        gains = -np.expm1(-self.samples.step_s / taus_s)
        in_a_tick = -np.expm1(-self._tick_s / taus_s) / gains
        shares = Shares(np.array(self.dynamics.kept), gains, self.weights * in_a_tick)
        return shares, None if held_s is None else -np.expm1(np.multiply.outer(held_s, -1 / taus_s))

    def _run(self, network: ThermalNetwork, *columns: Floats, first_c: Floats) -> Floats:
        (shares, row_gains), (loss_k, inner_c, outer_c) = self._steps, columns
        states = np.zeros(len(shares[0]))
        found = network.run(loss_k, inner_c, outer_c, shares, states, first_c=first_c, row_gains=row_gains)
        return found[self.rows]

    def respond(self, steady: Floats) -> Floats:
        """What the steady value adds to the rows' readings: a vector, or a column for each of several."""
        if not self.dynamics.taus_s:
            return self.at_rows(steady)
        zeros, first_c = np.zeros(self.size), self.first_c * 0
        vectors = np.ascontiguousarray(steady.reshape(self.size, -1).T)
        found = np.array([self._run(PLAIN, vector, zeros, zeros, first_c=first_c) for vector in vectors])
        return found.T.reshape(len(self.rows), *steady.shape[1:])

    def readings(self, steady: Floats, network: ThermalNetwork = PLAIN) -> Floats:
        """What the rows would read, with their base and each recording's start."""
        base_c, loss_k = self.base_c, steady
        if network.idle_c is not None:
            base_c, loss_k = base_c + network.idle_c, steady - network.idle_c
        if not self.dynamics.taus_s:
            return self.at_rows(network.steady_c(loss_k, base_c) if network.per_k else base_c + loss_k)
        bases = (base_c, base_c * 0) if self.dynamics.lags_base else (base_c * 0, base_c)
        return self._run(network, loss_k, *bases, first_c=self.first_c)

    @cached_property
    def target(self) -> Floats:
        return self.measured - self.readings(np.zeros(self.size))

    def steady(self, regressor: Regressor) -> Floats:
        return regressor.predict(self.columns or {"": np.zeros(self.size)})

    def predict(self, regressor: Regressor) -> Floats:
        return self.respond(self.steady(regressor))

    def miss(self, estimate: Estimate) -> Floats:
        """Measured less predicted, at the rows."""
        posed = self if estimate.dynamics == self.dynamics else self.under(estimate.dynamics)
        return self.measured - posed.readings(self.steady(estimate.regressor), estimate.network)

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


def ridge(design: Floats, target: Floats, strength: float = 1e-9) -> tuple[float, Floats]:
    """The intercept and coefficients. `design`'s first column is the intercept's, which is not shrunk."""
    gram = design.T @ design
    shrink = np.full(len(gram), strength * len(design))
    shrink[0] = 1e-12
    solution = floats(np.linalg.solve(gram + np.diag(shrink), design.T @ target))
    return float(solution[0]), solution[1:]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
