"""What a regressor costs the chip at each step, from counts of the kernels on a Cortex-M4."""

from wearmeter.thermal.regressors import Network, Polynomial, Regressor, Tables

_CALL, _BASIS, _RECIPROCAL = 20, 6, 28
_TERM, _FACTOR = 10, 7
_UNIT, _WEIGHT = 32, 2
_GRID, _SPLIT = 80, 11


def instructions(regressor: Regressor) -> int:
    bases = _CALL + sum(_BASIS + _RECIPROCAL * (each.shape == "reciprocal") for each in regressor.bases)
    if isinstance(regressor, Polynomial):
        return bases + sum(_TERM + _FACTOR * (len(term.factors) - 1) for term in regressor.terms)
    if isinstance(regressor, Tables):
        return bases + _GRID * len(regressor.grids)
    if isinstance(regressor, Network):
        return bases + sum(
            _UNIT + _WEIGHT * len(unit) for each in regressor.layers[:-1] for unit in each.weights
        )
    return _CALL + _SPLIT * sum(1 + len(tree.basis).bit_length() for tree in regressor.trees)
