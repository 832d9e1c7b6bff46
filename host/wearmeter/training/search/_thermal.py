"""The thermal network: a low-order loss, which follows the temperature, through a few lags.

All its numbers are fitted at once, to the temperatures that it gives when it runs free. Weak priors keep
it physical where the bench says little.
"""

import math

import numpy as np

from wearmeter._base import Floats, Ints
from wearmeter.project import TEMPERATURE_LIMITS_C
from wearmeter.thermal._internal import LOSS_FACTORS, HeatSink, ThermalNetwork
from wearmeter.training.search._data import Dynamics, Estimate, Problem, rms
from wearmeter.training.search._lags import Chain
from wearmeter.training.search._losses import Loss
from wearmeter.training.search._polynomials import polynomial, term_columns
from wearmeter.training.search._sink import Sink, sink_effect_k
from wearmeter.training.search._sparse import BASIS_BYTES, CALL_BYTES, TERM_BYTES

_MOST_TERMS = 24
_LOSS_SPREAD = 3.0  # a term's prior deviation, in ranges of the measured rise
_PER_K_SPREAD = 0.0005  # tight, since a loss that wrongly rises with temperature runs away
_LOOSE_SPREAD = 0.01  # fans, cells and electrolytes differ a lot, but only several ambients can show it
_PER_K_LIMITS = (-0.03, 0.006)
_PERCENT = 100  # keeps the optimiser's numbers near one
_NUDGE = 2.0**-26  # of a value, for a finite difference
_RISING_FACTORS = (0.4, 2.5)
_FALLING_MARGIN = 0.5  # of the measured range
_ROWS_A_MEMORY = 20  # errors that follow each other still hold this much evidence each time they turn


def _independent_rows(residual: Floats) -> float:
    spectrum = np.fft.rfft(residual, 2 << len(residual).bit_length())  # padded, so that no echo wraps round
    echo = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[: len(residual)]
    memory = 2 * echo[: int(np.argmax(echo < 0.05 * echo[0])) or len(echo)].sum() / (echo[0] or 1.0) - 1
    return min(_ROWS_A_MEMORY * max(len(residual) / max(float(memory), 1.0), 8.0), len(residual))


class Thermal:
    def __init__(self, problem: Problem, loss: Loss, flash_bytes: int, deployed_step_s: float) -> None:
        self._problem, self._step_s = problem, deployed_step_s
        self._bases, self._terms, likely = loss.bases, loss.terms, np.array(loss.sizes)
        values = problem.matrix([basis.evaluate(problem.columns) for basis in self._bases])
        self._columns = term_columns(values, self._terms)
        rises = problem.measured - problem.at_rows(problem.base_c)
        self._spreads = _LOSS_SPREAD * max(float(np.ptp(rises)), 100 * problem.samples.resolution) * likely
        self._spreads[0] += abs(float(rises.mean())) * (1 if problem.is_rise else _LOSS_SPREAD)
        room = (flash_bytes - CALL_BYTES - BASIS_BYTES * len(self._bases)) // TERM_BYTES
        self._most_terms = max(1, min(_MOST_TERMS, room))

    def guess(self, lags: int, lags_base: bool) -> Dynamics:
        chain = Chain(self._problem, lags, lags_base, self._step_s)
        return chain.guess(self._columns[:, : _MOST_TERMS + 1])

    def _weight(self, residual: Floats) -> float:
        """What turns misses into standard deviations of evidence."""
        samples = self._problem.samples
        rows = _independent_rows(residual) if samples.is_ordered else len(residual)
        return math.sqrt(rows / len(residual)) / math.hypot(rms(residual), samples.resolution)

    def _mix(self, design: Floats, target: Floats, used: list[int]) -> tuple[Floats, Floats]:
        """The linear fit under the priors, and its residual."""
        scaled, residual = design[:, used] * self._spreads[used], (target - target.mean()) / 10
        gram, moment = scaled.T @ scaled, scaled.T @ target
        for _ in range(3):
            shrink = self._weight(residual) ** -2 + 1e-12 * np.trace(gram)
            weights = np.linalg.solve(gram + shrink * np.eye(len(used)), moment)
            residual = target - scaled @ weights
        return weights * self._spreads[used], residual

    def _select(self, design: Floats, target: Floats) -> list[int]:
        """Every term, or those that explain the most where there are too many."""
        most = min(self._most_terms, max(len(target) // 3, 1))
        if len(self._terms) <= most:
            return list(range(design.shape[1]))
        used, left, sizes = [0], np.column_stack([design, target]), (design**2).sum(axis=0)
        for _ in range(most):
            unit = left[:, used[-1]] / (np.linalg.norm(left[:, used[-1]]) or 1.0)
            left -= np.outer(unit, unit @ left)
            gains = (left[:, -1] @ left[:, :-1]) ** 2 / (
                (left[:, :-1] ** 2).sum(axis=0) + 1e-4 * sizes + 1e-30
            )
            gains[used] = -1
            used.append(int(gains.argmax()))
        return sorted(used)

    def _network(self, per_k: float, idle_c: float | None, sink: HeatSink | None = None) -> ThermalNetwork:
        """A loss that rises with temperature goes on doing so. One that falls stops soon after the bench."""
        coldest_c, hottest_c = TEMPERATURE_LIMITS_C
        if not per_k:
            return ThermalNetwork.model_construct(idle_c=idle_c, sink=sink)
        measured = np.clip(self._problem.measured, coldest_c, hottest_c)
        at_c, margin_k = float(measured.mean()), _FALLING_MARGIN * float(np.ptp(measured))
        ends = sorted(
            at_c + (factor - 1) / per_k for factor in (_RISING_FACTORS if per_k > 0 else LOSS_FACTORS)
        )
        if per_k < 0:
            ends = [max(ends[0], measured.min() - margin_k), min(ends[1], measured.max() + margin_k)]
        low_c, high_c = max(float(ends[0]), coldest_c), min(float(ends[1]), hottest_c)
        return ThermalNetwork.model_construct(
            idle_c=idle_c, per_k=per_k, at_c=at_c, low_c=low_c, high_c=high_c, sink=sink
        )

    def _warming(self, per_k: float) -> Floats:
        """What the measured temperatures multiply the loss by: near enough to choose its terms."""
        problem, network = self._problem, self._network(per_k, None)
        celsius = problem.measured
        if problem.is_recording:
            celsius = np.interp(np.arange(problem.size), problem.rows, celsius)
        return 1 + per_k * (np.clip(celsius, network.low_c, network.high_c) - network.at_c)[:, None]

    def fit(
        self,
        train: Ints,
        start: Dynamics,
        *,
        warms: bool,
        like: Estimate | None = None,
        steps: int = 12,
    ) -> Estimate:
        """`warms` lets the loss follow the temperature. `like` is a first guess at that and at a sink."""
        from scipy.optimize import least_squares

        chain = Chain.of(self._problem, start, self._step_s)
        start = chain.dynamics(chain.values(start))
        problem = self._problem.under(start)
        measured, sink = problem.measured[train], Sink.of(problem, like)
        per_k_limits = (0.0, _PER_K_LIMITS[1]) if sink.feeds else _PER_K_LIMITS
        per_k = float(np.clip(like.network.per_k, *per_k_limits)) if like else 0.0
        design = problem.respond(self._columns * self._warming(per_k))[train]
        target = (problem.target + sink_effect_k(problem, like))[train]
        used = self._select(design, target)
        weights, residual = self._mix(design, target, used)
        columns, spreads, size = self._columns[:, used], self._spreads[used], 2 * chain.count
        idle_c = idle_temperature_c(problem, columns @ weights) if warms or start.taus_s else None
        posed, terms_from = {start: problem}, size + 1 + len(sink.values)

        def misses(values: Floats, weight: float) -> Floats:
            dynamics, per_k = chain.dynamics(values), values[size] / _PERCENT * warms
            if dynamics not in posed:
                posed.clear()
                posed[dynamics] = problem.under(dynamics)
            own, mix = values[size + 1 : terms_from], values[terms_from:]
            network = self._network(per_k, idle_c, sink.fitted(own, posed[dynamics]))
            missed = measured - posed[dynamics].readings(columns @ (mix * spreads), network)[train]
            can_fall = per_k < 0 and problem.samples.ambient in problem.columns
            per_k_penalty = values[size] / _PERCENT / (_LOOSE_SPREAD if can_fall else _PER_K_SPREAD)
            return np.concatenate(
                [weight * missed, chain.prior_penalty(values), [per_k_penalty], sink.prior_penalty(own), mix]
            )

        def slopes(values: Floats, weight: float) -> Floats:
            """Without lags a row's reading follows its own loss alone, so one nudge serves every term."""
            first, nudged = misses(values, weight), values.copy()
            nudged[0] += math.copysign(_NUDGE, values[0] or 1.0) * max(1.0, abs(values[0]))
            steady, network = (
                columns @ (values[1:] * spreads),
                self._network(values[0] / _PERCENT * warms, idle_c),
            )
            nudge_k = _NUDGE * np.maximum(np.abs(steady), 1.0)
            gains = (problem.readings(steady + nudge_k, network) - problem.readings(steady, network))[train]
            found = np.vstack([np.zeros((len(train), len(values))), np.eye(len(values))])
            found[:, 0] = (misses(nudged, weight) - first) / (nudged[0] - values[0])
            found[: len(train), 1:] = (-weight * gains / problem.at_rows(nudge_k)[train])[:, None] * (
                problem.at_rows(columns)[train] * spreads
            )
            return found

        values = np.concatenate([chain.values(start), [_PERCENT * per_k], sink.values, weights / spreads])
        free = np.full(len(used), np.inf)
        low, high = (
            np.concatenate([lags, [_PERCENT * most], sinks, sign * free])
            for lags, most, sinks, sign in zip(chain.limits, per_k_limits, sink.limits, (-1, 1), strict=True)
        )
        values = np.clip(values, low, high)  # against rounding
        for _ in range(2 if size or warms else 0):
            settings = {"bounds": (low, high), "max_nfev": steps, "x_scale": "jac", "ftol": 1e-4}
            jacobian = "2-point" if start.taus_s else slopes
            values = least_squares(misses, values, jacobian, args=(self._weight(residual),), **settings).x
            residual = misses(values, 1.0)[: len(train)]
        weights, dynamics = values[terms_from:] * spreads, chain.dynamics(values)
        regressor = polynomial(
            self._bases, [self._terms[index - 1] for index in used[1:]], weights[0], weights[1:]
        )
        fitted = sink.fitted(values[size + 1 : terms_from], problem.under(dynamics))
        return Estimate(
            regressor, dynamics, self._network(float(values[size]) / _PERCENT * warms, idle_c, fitted)
        )


def idle_temperature_c(problem: Problem, steady_c: Floats) -> float | None:
    """Where a temperature that is no rise sits at its lightest loads."""
    if problem.is_rise:
        return None
    idle_c = np.clip(np.quantile(steady_c, 0.05), problem.measured.min(), problem.measured.max())
    return float(np.clip(idle_c, *TEMPERATURE_LIMITS_C))
