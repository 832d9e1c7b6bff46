"""The temperature regressors as floating-point C, through m2cgen."""

from functools import reduce
from typing import Any

from wearmeter.project import Basis, Model, Polynomial, Regressor, Tables, Temperature, Tree, Trees
from wearmeter_codegen import _text


class _Builder:
    """Turns a regressor into m2cgen's expression tree."""

    def __init__(self, inputs: list[str]) -> None:
        from m2cgen import ast

        self.ast, self.inputs = ast, inputs

    def expression(self, value: Any) -> Any:
        return self.ast.NumVal(value) if isinstance(value, int | float) else value

    def binary(self, left: Any, operator: str, right: Any) -> Any:
        return self.ast.BinNumExpr(
            self.expression(left), self.expression(right), self.ast.BinNumOpType(operator)
        )

    def total(self, first: Any, rest: Any) -> Any:
        return reduce(lambda a, b: self.binary(a, "+", b), rest, self.expression(first))

    def choose(self, value: Any, threshold: Any, at_or_under: Any, over: Any) -> Any:
        test = self.ast.CompExpr(value, self.expression(threshold), self.ast.CompOpType.LTE)
        return self.ast.IfExpr(test, self.expression(at_or_under), self.expression(over))

    def once(self, value: Any) -> Any:
        return self.ast.IdExpr(value, to_reuse=True)

    def clipped(self, value: Any, low: Any, high: Any) -> Any:
        if low is not None:
            value = self.once(self.choose(value, low, low, value))
        return value if high is None else self.once(self.choose(value, high, value, high))

    def basis(self, basis: Basis) -> Any:
        value = self.clipped(self.ast.FeatureRef(self.inputs.index(basis.input)), basis.low, basis.high)
        value = self.binary(self.binary(value, "-", basis.centre), "/", basis.scale)
        if basis.shape == "abs":
            value = self.ast.AbsExpr(value)
        return self.once(
            self.binary(1.0, "/", self.binary(1.0, "+", value)) if basis.shape == "reciprocal" else value
        )

    def hats(self, position: Any, knots: int) -> list[Any]:
        """Each knot's weight in a linear interpolation."""
        scaled = self.once(self.binary(self.clipped(position, 0.0, 1.0), "*", knots - 1))
        nearness = (
            self.binary(1.0, "-", self.ast.AbsExpr(self.binary(scaled, "-", k))) for k in range(knots)
        )
        return [self.clipped(self.once(each), 0.0, None) for each in nearness]

    def dot(self, first: float, weights: Any, values: list[Any]) -> Any:
        return self.total(first, (self.binary(w, "*", v) for w, v in zip(weights, values, strict=True)))

    def settled(self, temperature: Temperature, plain_c: Any, base_c: Any) -> Any:
        """Where a network settles, with any fan still, regulating or running."""
        network = temperature._network
        if network is None or not (network.per_k or network.sink):
            return plain_c
        base_c = base_c if temperature.is_rise else network.idle_c or 0.0
        loss_k = self.once(self.binary(plain_c, "-", base_c))
        still_c, sink = self.warmed(temperature, loss_k, base_c), network.sink
        if sink is None or not sink.has_fan:
            return still_c
        held_c = self.dot(sink.fan_start_c / sink.sensing, [1 - 1 / sink.sensing], [base_c])
        regulated_c, blown_c = (
            self.warmed(temperature, self.once(self.binary(loss_k, "*", share)), above_c)
            for share, above_c in ((1 - sink.share, held_c), (sink.blown_share, base_c))
        )
        return self.clipped(self.once(self.clipped(regulated_c, blown_c, None)), None, still_c)

    def warmed(self, temperature: Temperature, loss_k: Any, base_c: Any) -> Any:
        """Under a loss that follows the temperature."""
        network, plain_c = temperature._network, self.once(self.binary(loss_k, "+", base_c))
        if network is None or not network.per_k:
            return plain_c
        slope = self.clipped(
            self.once(self.binary(self.clipped(loss_k, 0.0, None), "*", network.per_k)), -16.0, None
        )
        margin = self.clipped(self.once(self.binary(1.0, "-", slope)), 1 / 16, None)
        above_k = self.once(self.binary(self.binary(plain_c, "-", network.at_c), "/", margin))
        above_k = self.clipped(above_k, network.low_c - network.at_c, network.high_c - network.at_c)
        return self.once(self.binary(plain_c, "+", self.binary(slope, "*", above_k)))

    def node(self, forest: Trees, tree: Tree, node: int) -> Any:
        if node < 0:
            return tree.leaves[-node - 1]
        value = self.ast.FeatureRef(self.inputs.index(forest.bases[tree.basis[node]].input))
        children = (self.node(forest, tree, child[node]) for child in (tree.left, tree.right))
        return self.choose(value, tree.threshold[node], *children)

    def regressor(self, regressor: Regressor) -> Any:
        if isinstance(regressor, Trees):
            return self.total(
                regressor.intercept, (self.node(regressor, tree, 0) for tree in regressor.trees)
            )
        values = [self.basis(basis) for basis in regressor.bases]
        if isinstance(regressor, Polynomial):
            products = [
                reduce(lambda a, b: self.binary(a, "*", b), (values[factor] for factor in term.factors))
                for term in regressor.terms
            ]
            return self.dot(regressor.intercept, [term.coefficient for term in regressor.terms], products)
        if isinstance(regressor, Tables):
            rows = []
            for grid in regressor.grids:
                across = self.hats(values[grid.axes[1]], len(grid.values[0]))
                down = self.hats(values[grid.axes[0]], len(grid.values))
                rows += [
                    self.binary(w, "*", self.dot(0.0, row, across))
                    for w, row in zip(down, grid.values, strict=True)
                ]
            return self.total(regressor.intercept, rows)
        for layer in regressor.layers:
            values = [
                self.once(self.dot(b, w, values)) for w, b in zip(layer.weights, layer.biases, strict=True)
            ]
            if layer is not regressor.layers[-1]:
                is_tanh = regressor.activation == "tanh"
                values = [
                    self.once(self.ast.TanhExpr(v)) if is_tanh else self.clipped(v, 0.0, None) for v in values
                ]
        return self.total(regressor.intercept, values)


def render_float_twin(model: Model) -> str:
    """A function a component, giving its steady case temperature in °C from the inputs in their units."""
    from m2cgen.interpreters import CInterpreter

    names = [each.name for each in model.inputs]
    builder = _Builder(names)
    listed = ", ".join(f"input[{index}] = {_text.comment(name)}" for index, name in enumerate(names))
    parts = [f"/* Generated by wearmeter through m2cgen: steady case temperatures in degC.\n * {listed} */\n"]
    for component, name in zip(
        model.components, _text.identifiers(c.name for c in model.components), strict=True
    ):
        expression = builder.regressor(component.case.regressor)
        ambient = (
            builder.ast.FeatureRef(names.index(model.ambient)) if model.ambient else model.default_ambient_c
        )
        if component.case.is_rise:
            expression = builder.binary(expression, "+", ambient)
        expression = builder.settled(component.case, expression, ambient)
        parts.append(CInterpreter(function_name=f"temperature_{name.lower()}").interpret(expression))
    return "\n".join(parts)
