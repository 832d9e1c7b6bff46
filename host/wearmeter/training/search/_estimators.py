"""A user's own fitted scikit-learn estimator: converted exactly, distilled, or refused."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wearmeter._base import Floats, floats
from wearmeter.errors import InputError
from wearmeter.thermal.regressors import Basis, Layer, Network, Regressor
from wearmeter.training.search._candidates import Score, flash_bytes
from wearmeter.training.search._choice import Found, search
from wearmeter.training.search._data import Problem, Samples
from wearmeter.training.search._families import Budget
from wearmeter.training.search._polynomials import monomials, polynomial, term_columns
from wearmeter.training.search._sparse import TERM_BYTES
from wearmeter.training.search._trees import forest_of, tree_of

_PROBES = 1500
_EXACT = 1e-6  # of the target's spread
_MOST_SPLITS = 127


def _title(estimator: Any) -> str:
    steps = getattr(estimator, "steps", None)
    return f"Pipeline({', '.join(type(s).__name__ for _, s in steps)})" if steps else type(estimator).__name__


def _input_names(estimator: Any, columns: dict[str, Floats], aliases: dict[str, str]) -> list[str]:
    from sklearn.base import BaseEstimator, is_regressor
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    title = _title(estimator)
    if not isinstance(estimator, BaseEstimator) or not is_regressor(estimator):
        raise InputError(f"{title} is not a scikit-learn regressor. Pass a fitted one.")
    try:
        check_is_fitted(estimator)
    except NotFittedError:
        raise InputError(f"{title} has not been fitted. Call its fit() first.") from None
    names = [aliases.get(name, name) for name in getattr(estimator, "feature_names_in_", columns)]
    if len(names) != getattr(estimator, "n_features_in_", len(names)) or not set(names) <= set(columns):
        raise InputError(
            f"{title} was fitted on other inputs. Fit it on {', '.join(columns)}, in that order."
        )
    return names


def _caller(estimator: Any, method: Callable[[Any], Any]) -> Callable[[Floats], Floats]:
    def call(points: Floats) -> Floats:
        table: Any = points
        if hasattr(estimator, "feature_names_in_"):
            import polars

            table = polars.DataFrame(points, schema=list(estimator.feature_names_in_), orient="row")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.asarray(method(table), float)

    return call


def _conversions(
    estimator: Any, names: list[str], points: Floats, wanted: Floats, flash: int
) -> Iterator[Regressor]:
    """Guesses at an exact equivalent. The caller checks each, so none relies on scikit-learn's insides."""
    centres, scales = points.mean(axis=0), np.abs(points - points.mean(axis=0)).max(axis=0)

    def bases() -> tuple[Basis, ...]:
        return tuple(
            Basis(input=n, centre=c, scale=s) for n, c, s in zip(names, centres, scales, strict=True)
        )

    for degree in range(1, 5):
        if len(terms := monomials(len(names), degree)) * TERM_BYTES <= flash and len(terms) < len(points) / 2:
            solution = np.linalg.lstsq(term_columns((points - centres) / scales, terms), wanted)[0]
            yield polynomial(bases(), terms, float(solution[0]), floats(solution[1:]))
    last, scaled = estimator, points
    if hasattr(estimator, "steps"):
        last = estimator[-1]
        scaled = _caller(estimator, estimator[:-1].transform)(points) if len(estimator) > 1 else points
    if scaled.shape != points.shape or not scaled.std(axis=0).all():
        return
    scales = points.std(axis=0) / scaled.std(axis=0)
    centres = points.mean(axis=0) - scaled.mean(axis=0) * scales
    if getattr(last, "activation", None) in ("relu", "tanh") and hasattr(last, "coefs_"):
        pairs = zip(last.coefs_, last.intercepts_, strict=True)
        layers = tuple(Layer(weights=weights.T.tolist(), biases=biases.tolist()) for weights, biases in pairs)
        yield Network(bases=bases(), activation=last.activation, layers=layers)
    members = np.ravel(getattr(last, "estimators_", [last])) if hasattr(last, "apply") else np.array([])
    if len(members) and all(
        hasattr(each, "tree_") and each.get_n_leaves() <= _MOST_SPLITS for each in members
    ):
        weight = getattr(last, "learning_rate", 1 / len(members))
        forest = forest_of(names, 0.0, [tree_of(each, weight, centres, scales) for each in members])
        offset = np.median(wanted - forest.predict(dict(zip(names, points.T, strict=True))))
        yield forest.model_copy(update={"intercept": forest.intercept + float(offset)})


def adopt(estimator: Any, samples: Samples, budget: Budget, aliases: dict[str, str]) -> tuple[Found, str]:
    """The deployable form of an estimator that predicts the target from the inputs, and a note on how."""
    names, title = _input_names(estimator, samples.columns, aliases), _title(estimator)
    rows, generator = Problem(samples, False).rows, np.random.default_rng(budget.seed)
    known = np.column_stack([samples.columns[name][rows] for name in names])
    first, second = (known[generator.integers(len(known), size=_PROBES)] for _ in range(2))
    spans = np.where(np.ptp(known, axis=0) > 0, np.ptp(known, axis=0), np.maximum(np.abs(known[0]), 1.0))
    points = (
        first
        + generator.uniform(0, 0.5, first.shape) * (second - first)
        + generator.normal(0, 0.03, first.shape) * spans
    )
    try:
        wanted = np.squeeze(_caller(estimator, estimator.predict)(points))
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"{title} cannot predict from the inputs ({error}). Fit it on them alone."
        ) from error
    if wanted.shape != (_PROBES,) or not np.isfinite(wanted).all():
        raise InputError(f"{title} does not give one finite value a row. Fit it on one column.")
    probes = dict(zip(names, np.ascontiguousarray(points.T), strict=True))

    def is_exact(regressor: Regressor) -> bool:
        # scikit-learn's trees compare in float32, so a probe at a threshold may take the other branch.
        misses = np.abs(regressor.predict(probes) - wanted) > _EXACT * max(wanted.std(), 1.0)
        return bool(misses.mean() <= (0.01 if regressor.kind == "trees" else 0))

    conversions = _conversions(estimator, names, points, wanted, budget.flash_bytes)
    exact = next(
        (each for each in conversions if flash_bytes(each) <= budget.flash_bytes and is_exact(each)), None
    )
    base = probes.get(samples.ambient or "") if samples.base is not None else None
    if exact is not None:
        regressor, is_rise, how = exact, False, "converted exactly"
    else:
        lesson = Samples(probes, wanted, base, samples.ambient, resolution=samples.resolution)
        pupil = search(lesson, replace(budget, error=None))
        regressor, is_rise = pupil.regressor, pupil.chosen.is_rise
        if pupil.chosen.error > max(0.25 * wanted.std(), 10 * samples.resolution):
            raise InputError(
                f"{title} cannot be imitated in {budget.flash_bytes} bytes: the nearest model is "
                f"{pupil.chosen.error:.3g} from it. Raise training.flash, or use a smoother estimator."
            )
        how = f"distilled into a {pupil.chosen.family} model, {pupil.chosen.error:.3g} RMS from it"
    predicted = regressor.predict({name: values[rows] for name, values in samples.columns.items()})
    residual = (
        samples.target[rows] - predicted - (samples.columns[samples.ambient or ""][rows] if is_rise else 0)
    )
    score = Score(
        type(estimator).__name__, float(np.sqrt(np.mean(residual**2))), flash_bytes(regressor), is_rise
    )
    validation = "none: the bench's own rows, which the estimator may have been fitted on"
    return Found(
        regressor, score, (), False, validation, (score,), rows, residual, np.array([residual, residual])
    ), f"{title} was {how}."
