"""Number formats and integer constants for each family of regressor."""

from collections import Counter
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

from wearmeter.project import Basis, Model, Network, Polynomial, Regressor, Tables, Trees
from wearmeter_codegen._fixed import CELSIUS_BITS, INT32_MAX, Fixed, RangeError, bits_for, input_bits, literal

_ERROR_LIMIT_K = 0.005
_RELATIVE_ERROR_LIMIT = 1e-5
_DENSE_ERROR_LIMIT_K = 0.001
_DENSE_FROM_TERMS, _DENSE_FROM_USES = 9, 2  # with fewer, forming the shared features costs more than it saves
_SATURATION_K = 1000.0  # beyond every limit that a temperature is held to
_UNIT_BITS, _TANH_ERROR = 24, 3e-7
_INLINE_TERMS = 3  # take no more flash as code than as a table
_MOST_BASES = 255
_MOST_SPLITS = 127
_Signature = tuple[tuple[Basis, ...], ...]


@dataclass
class Estimate:
    """One regressor: `kind` names its template, which lays out `data`."""

    name: str
    label: str
    unit: str
    value: Fixed
    kind: str = "inline"
    data: dict[str, Any] = field(default_factory=dict)


def describe(basis: Basis) -> str:
    text = basis.input
    if basis.low is not None or basis.high is not None:
        low, high = ("-" if end is None else f"{end:.5g}" for end in (basis.low, basis.high))
        text = f"clip({text}, {low}, {high})"
    if basis.centre:
        text = f"({text} {'-' if basis.centre > 0 else '+'} {abs(basis.centre):.5g})"
    if basis.scale != 1:
        text = f"{text} / {basis.scale:.5g}"
    return {"linear": text, "abs": f"|{text}|", "reciprocal": f"1 / (1 + {text})"}[basis.shape]


def _signature(polynomial: Polynomial) -> _Signature:
    return tuple(tuple(polynomial.bases[factor] for factor in term.factors) for term in polynomial.terms)


def _weighted_sum(
    weights: list[float], values: list[Fixed], intercept: float, most_bits: int = 60
) -> tuple[Fixed, int, list[int]]:
    """A sum in 64 bits: the result's format, the shift down to it, and the integer weights."""
    pairs = list(zip(weights, values, strict=True))
    bits = min(most_bits, bits_for(abs(intercept) + sum(abs(w) * v.magnitude for w, v in pairs)))
    largest = max((abs(w) * 2.0 ** (bits - v.bits) for w, v in pairs if v.magnitude), default=1.0)
    shift = min(32, bits_for(largest))
    if shift < 0:
        bits, shift = bits + shift, 0
    ends = [sorted((w * v.low, w * v.high)) for w, v in pairs]
    error = sum(abs(w) * v.error + v.magnitude * 2.0 ** (v.bits - bits - shift - 1) for w, v in pairs)
    total = Fixed("", bits, sum(e[0] for e in ends), sum(e[1] for e in ends), error + 2.0**-bits)
    return total, shift, [round(w * 2.0 ** (bits + shift - v.bits)) if v.magnitude else 0 for w, v in pairs]


class Regressors:
    """Plans each regressor, sharing the bases and the features of the commonest full polynomial."""

    def __init__(self, model: Model) -> None:
        self.inputs = {
            each.name: Fixed(
                f"inputs[{index}]", input_bits(each), *each.range, 2.0 ** (-input_bits(each) - 1)
            )
            for index, each in enumerate(model.inputs)
        }
        self.bases: dict[Basis, Fixed] = {}
        self.features: list[tuple[Fixed, str]] = []
        self.estimates: list[Estimate] = []
        self._planned: dict[tuple[Regressor, str], Fixed] = {}
        cases = [each.case.regressor for each in model.components]
        shared = Counter(
            _signature(r) for r in cases if isinstance(r, Polynomial) and len(r.terms) >= _DENSE_FROM_TERMS
        )
        self._dense = next(
            (signature for signature, uses in shared.most_common(1) if uses >= _DENSE_FROM_USES), None
        )

    def plan(
        self, regressor: Regressor, label: str, unit: str, room_k: float = _ERROR_LIMIT_K, gain: float = 1.0
    ) -> Fixed:
        """Its value as the step sees it. Kelvin come in Q20; a quicker form may err by `room_k`.

        `gain` is how much the step magnifies it afterwards.
        """
        is_kelvin = unit in ("K", "degC")
        if isinstance(regressor, Polynomial) and not regressor.terms:
            value = (
                max(-_SATURATION_K, min(regressor.intercept, _SATURATION_K))
                if is_kelvin
                else regressor.intercept
            )
            return Fixed.constant(value, CELSIUS_BITS if is_kelvin else None)
        if (regressor, unit) in self._planned:
            return self._planned[regressor, unit]
        name, room = f"estimate_{len(self.estimates)}", min(room_k, _ERROR_LIMIT_K) if is_kelvin else None
        if isinstance(regressor, Polynomial):
            dense_room = room and min(0.9 * room, _DENSE_ERROR_LIMIT_K / gain)
            kind, found, data = self._polynomial(name, regressor, dense_room)
        elif isinstance(regressor, Tables):
            kind, found, data = self._tables(name, regressor)
        elif isinstance(regressor, Trees):
            kind, found, data = self._trees(name, regressor)
        else:
            kind, found, data = self._layer(name, regressor, room) or self._network(name, regressor)
        result = found.offset(regressor.intercept)
        if is_kelvin:
            result = result.clamped(-_SATURATION_K, _SATURATION_K).in_bits(CELSIUS_BITS)
        if result.error > (
            _ERROR_LIMIT_K if is_kelvin else _RELATIVE_ERROR_LIMIT * max(result.magnitude, 1e-9)
        ):
            raise RangeError(
                f"it spans {found.magnitude:.3g} {unit}{_largest_term(regressor, self)}, so 32 bits hold it "
                f"only to {result.error:.2g} {unit}"
            )
        self.estimates.append(Estimate(name, label, unit, result, kind, data))
        return self._planned.setdefault((regressor, unit), result.named(f"values[{len(self.estimates) - 1}]"))

    def _formed(self, basis: Basis) -> Fixed:
        source = self.inputs[basis.input].clamped(basis.low, basis.high)
        if source.is_constant:
            value = Fixed.constant((source.low - basis.centre) / basis.scale)
        else:
            value = source.offset(-basis.centre).times(1 / basis.scale)
        if basis.shape == "abs":
            return value.absolute()
        if basis.shape == "linear":
            return value
        value = value.in_bits(min(value.bits, 30))
        if value.bits < 0:
            raise RangeError(f"{describe(basis)} is too wide")
        code = f"wm_reciprocal({value.code}, {value.bits})"
        return Fixed(code, 30, 1 / (1 + value.high), 1 / (1 + value.low), value.error + 1e-7)

    def basis(self, basis: Basis) -> Fixed:
        if basis not in self.bases:
            if len(self.bases) == _MOST_BASES:
                raise RangeError(f"the models use more than {_MOST_BASES} functions of the inputs")
            self.bases[basis] = self._formed(basis)
        return self.bases[basis].named(f"bases[{list(self.bases).index(basis)}]")

    def product(self, factors: tuple[Basis, ...], dropped: int = 30) -> Fixed:
        return reduce(lambda left, right: left.product(right, dropped), map(self.basis, factors))

    def _polynomial(
        self, name: str, polynomial: Polynomial, room_k: float | None
    ) -> tuple[str, Fixed, dict[str, Any]]:
        signature, weights = _signature(polynomial), [term.coefficient for term in polynomial.terms]
        if len(signature) == 1 and len(signature[0]) == 1:
            value = self._formed(signature[0][0])
            bits = bits_for(abs(weights[0]) * value.magnitude + abs(polynomial.intercept))
            return "inline", value.times(weights[0], bits), {}
        if max(map(len, signature)) > 4:
            raise RangeError("a term multiplies more than four factors")
        if (
            signature == self._dense
            and room_k
            and (dense := self._dense_sum(name, signature, polynomial, room_k))
        ):
            return dense
        total, shift, wholes = _weighted_sum(
            weights, [self.product(f) for f in signature], polynomial.intercept
        )
        if len(signature) <= _INLINE_TERMS:
            products = (
                f"(int64_t){w} * {self.product(f).code}" for w, f in zip(wholes, signature, strict=True)
            )
            return "inline", total.named(f"(int32_t)(({' + '.join(products)}) >> {shift})"), {}
        order = list(self.bases)
        terms = [
            {"whole": whole, "value": weight, "factors": [order.index(basis) for basis in factors]}
            for whole, weight, factors in zip(wholes, weights, signature, strict=True)
        ]
        return (
            "polynomial",
            total.named(f"wm_polynomial({name}, {len(terms)}, bases, {shift})"),
            {"terms": terms},
        )

    def _dense_sum(
        self, name: str, signature: _Signature, polynomial: Polynomial, room_k: float
    ) -> tuple[str, Fixed, dict[str, Any]] | None:
        """The sum with 16-bit coefficients, if that loses nothing. Training rounds to make it so."""
        products = [self.product(factors, 32) for factors in signature]
        feature_bits = bits_for(max(each.magnitude for each in products) * 1.001, 26)
        features = [each.in_bits(feature_bits) for each in products]
        weights = [term.coefficient for term in polynomial.terms]
        sizes = [abs(weight) for weight in weights]
        bits = min(bits_for(max(sizes) * 32768 / 32767, 15), bits_for(sum(sizes) * 1.001, 18))
        wholes = [round(weight * 2.0**bits) for weight in weights]
        total, _, _ = _weighted_sum(weights, features, 0.0)
        error = 2.0 ** (13 - feature_bits - bits) + sum(
            abs(weight) * feature.error + abs(whole * 2.0**-bits - weight) * feature.magnitude
            for weight, whole, feature in zip(weights, wholes, features, strict=True)
        )
        if error > room_k or sum(map(abs, wholes)) > 2**18 - 64:
            return None
        labels = [" * ".join(self.basis(basis).code for basis in factors) for factors in signature]
        self.features = list(zip(features, labels, strict=True))
        value = Fixed(f"dense_sum({name}, features)", feature_bits + bits - 13, total.low, total.high, error)
        value = value.in_bits(
            min(value.bits, CELSIUS_BITS, bits_for(value.magnitude + abs(polynomial.intercept)))
        )
        return "dense", value, {"wholes": wholes, "values": weights, "bits": bits}

    def _tables(self, name: str, tables: Tables) -> tuple[str, Fixed, dict[str, Any]]:
        flat = [[value for row in grid.values for value in row] for grid in tables.grids]
        bits = bits_for(abs(tables.intercept) + sum(max(map(abs, values)) for values in flat), 29)
        parts = []
        for index, (grid, values) in enumerate(zip(tables.grids, flat, strict=True)):
            axes = [self.basis(tables.bases[axis]).clamped(0, 1).in_bits(30) for axis in grid.axes]
            shape = (len(grid.values), len(grid.values[0]))
            slack = sum((axis.error + 2.0**-30) * knots for axis, knots in zip(axes, shape, strict=True))
            code = f"wm_table({name}_{index}, {shape[0]}, {shape[1]}, {axes[0].code}, {axes[1].code})"
            error = (max(values) - min(values)) * slack + 3 * 2.0**-bits
            # The slack keeps a flat table from being folded away while its array is still emitted.
            parts.append(Fixed(code, bits, min(values), max(values) + error, error))
        grids = [
            [[literal(value * 2.0**bits) for value in row] for row in grid.values] for grid in tables.grids
        ]
        return "tables", reduce(Fixed.add, parts), {"grids": grids, "bits": bits}

    def _trees(self, name: str, forest: Trees) -> tuple[str, Fixed, dict[str, Any]]:
        bits = bits_for(abs(forest.intercept) + sum(max(map(abs, tree.leaves)) for tree in forest.trees))
        names, splits = list(self.inputs), []
        for tree in forest.trees:
            if len(tree.basis) > _MOST_SPLITS or len(tree.leaves) != len(tree.basis) + 1:
                raise RangeError(f"a tree has more than {_MOST_SPLITS} splits")
            for basis, threshold, left, right in zip(
                tree.basis, tree.threshold, tree.left, tree.right, strict=True
            ):
                label = forest.bases[basis].input
                source = self.inputs[label]
                whole = source.whole(min(max(threshold, source.low - 2 * source.step), source.high))
                splits.append((whole, names.index(label), left, right, f"{label} <= {threshold:.6g}"))
        low, high = (sum(end(tree.leaves) for tree in forest.trees) for end in (min, max))
        error = len(forest.trees) * 2.0**-bits
        code = f"wm_trees({name}_splits, {name}_leaves, {name}_sizes, {len(forest.trees)}, inputs)"
        leaves = [[literal(leaf * 2.0**bits) for leaf in tree.leaves] for tree in forest.trees]
        return (
            "trees",
            Fixed(code, bits, low, high + error, error),
            {"splits": splits, "leaves": leaves, "bits": bits},
        )

    def _layer(
        self, name: str, network: Network, room_k: float | None
    ) -> tuple[str, Fixed, dict[str, Any]] | None:
        """One tanh layer with only the high word of each product, if that is exact enough."""
        if len(network.layers) != 2 or network.activation != "tanh" or not network.bases:
            return None
        (hidden, last), values = network.layers, [self.basis(basis) for basis in network.bases]
        outputs, bias = last.weights[0], last.biases[0]
        reach = sum(map(abs, outputs))
        bits = bits_for(reach + abs(bias) + abs(network.intercept), 29)
        error, rows = len(outputs) * 2.0 ** (1 - bits), []
        for weights, own_bias, output in zip(hidden.weights, hidden.biases, outputs, strict=True):
            pairs = list(zip(weights, values, strict=True))
            wholes = [weight * 2.0 ** (_UNIT_BITS + 32 - value.bits) for weight, value in pairs]
            if (
                abs(own_bias) + sum(abs(w) * v.magnitude for w, v in pairs) > 127
                or max(map(abs, wholes)) >= INT32_MAX
            ):
                return None
            # Each product is rounded down, which the bias makes up for on average.
            rows.append(
                [
                    literal(each)
                    for each in (
                        own_bias * 2**_UNIT_BITS + len(pairs) / 2,
                        *wholes,
                        output * 2.0 ** (bits + 2),
                    )
                ]
            )
            error += abs(output) * (
                sum(abs(w) * v.error for w, v in pairs) + (len(pairs) + 1) * 2.0**-_UNIT_BITS + _TANH_ERROR
            )
        if error > 0.9 * (_RELATIVE_ERROR_LIMIT * reach if room_k is None else room_k):
            return None
        total = Fixed(f"{name}(bases)", bits, -reach, reach, error).offset(bias)
        return "layer", total, {"inputs": [value.code for value in values], "rows": rows}

    def _network(self, name: str, network: Network) -> tuple[str, Fixed, dict[str, Any]]:
        values = [self.basis(basis) for basis in network.bases]
        data: dict[str, Any] = {"inputs": [value.code for value in values], "layers": []}
        for layer in network.layers:
            is_last = layer is network.layers[-1]
            units = list(zip(layer.weights, layer.biases, strict=True))
            spare = abs(network.intercept) if is_last else 0.0
            most = 26 if network.activation == "tanh" and not is_last else 60
            bits = min(_weighted_sum(list(w), values, abs(b) + spare, most)[0].bits for w, b in units)
            sums = [_weighted_sum(list(w), values, abs(b) + spare, bits) for w, b in units]
            shift = min(each[1] for each in sums)
            if bits < 0 and most == 26:
                raise RangeError("a unit's input is too wide")
            rows = [
                [literal(b * 2.0**bits), *(literal(whole / 2 ** (own - shift)) for whole in wholes)]
                for (_, b), (_, own, wholes) in zip(units, sums, strict=True)
            ]
            # Sharing one shift rounds some units' weights a second time.
            rounding = sum(v.magnitude * 2.0 ** (v.bits - bits - shift - 1) for v in values) + 2.0**-bits
            values = [
                Fixed("", bits, total.low + b, total.high + b + rounding, total.error + rounding)
                for (_, b), (total, _, _) in zip(units, sums, strict=True)
            ]
            activation = None if is_last else network.activation
            data["layers"].append({"rows": rows, "shift": shift, "bits": bits, "activation": activation})
            if activation == "tanh":
                values = [Fixed("", 30, -1.0, 1.0, value.error + _TANH_ERROR) for value in values]
            elif activation == "relu":
                values = [Fixed("", bits, max(v.low, 0.0), max(v.high, 0.0), v.error) for v in values]
        return "network", values[0].named(f"{name}(bases)"), data


def _largest_term(regressor: Regressor, planner: Regressors) -> str:
    if not isinstance(regressor, Polynomial):
        return ""
    terms = zip(regressor.terms, _signature(regressor), strict=True)
    term, factors = max(terms, key=lambda pair: abs(pair[0].coefficient) * planner.product(pair[1]).magnitude)
    return f", mostly in the term {term.coefficient:.4g} * {' * '.join(map(describe, factors))}"
