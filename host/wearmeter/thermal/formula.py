"""Typed formulas such as `0.02*iin^2 + 0.001*vin*abs(iin)`, as polynomials."""

import ast
import math
import warnings
from collections import defaultdict
from collections.abc import Collection
from functools import reduce

from wearmeter.errors import InputError, did_you_mean
from wearmeter.thermal.regressors import Basis, Polynomial, Term

_MAX_DEGREE = 4
_MAX_CHARACTERS = 50_000
_SHOWN_CHARACTERS = 60
_Factor = tuple[str, bool]  # an input, and whether its magnitude is taken
_Sum = dict[tuple[_Factor, ...], float]


def parse_formula(text: str, inputs: Collection[str]) -> Polynomial:
    """Read numbers, inputs, `abs(input)`, `+ - *`, division by a number and whole powers."""
    too_deep = InputError(f"the formula {_shown(text)} is too long or nested too deeply. Simplify it.")
    if len(text) > _MAX_CHARACTERS:
        raise too_deep
    try:
        terms = _expand(_tree(text), inputs)
    except (RecursionError, MemoryError) as error:  # the parser reports its own full stack as MemoryError
        raise too_deep from error
    except OverflowError:
        terms = {(): math.inf}
    if not all(map(math.isfinite, terms.values())):
        raise InputError(f"{_shown(text)} holds a number that is too large. Correct it.")
    intercept = terms.pop((), 0.0)
    terms = {product: value for product, value in terms.items() if value}
    factors = sorted({factor for product in terms for factor in product})
    return Polynomial(
        bases=tuple(Basis(input=name, shape="abs" if magnitude else "linear") for name, magnitude in factors),
        intercept=intercept,
        terms=tuple(
            Term(coefficient=value, factors=tuple(map(factors.index, product)))
            for product, value in terms.items()
        ),
    )


def _shown(text: str) -> str:
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "…")


def _tree(text: str) -> ast.expr:
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's advice on its own syntax
            return ast.parse(text.strip().replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise RecursionError from error
        raise InputError(f"{_shown(text)} is not a formula. Write one like '0.02*iin^2 + 1.5'.") from error


def _multiply(left: _Sum, right: _Sum) -> _Sum:
    total: _Sum = defaultdict(float)
    for first, first_value in left.items():
        for second, second_value in right.items():
            if len(first + second) > _MAX_DEGREE:
                raise InputError(f"a formula may multiply at most {_MAX_DEGREE} inputs. Simplify it.")
            total[tuple(sorted(first + second))] += first_value * second_value
    return dict(total)


def _expand(node: ast.expr, inputs: Collection[str]) -> _Sum:
    match node:
        case ast.Constant(value=float() | int() as number):
            return {(): float(number)}
        case ast.Name(id=name) | ast.Call(func=ast.Name(id="abs"), args=[ast.Name(id=name)], keywords=[]):
            if name not in inputs:
                raise InputError(f"{_shown(name)} is not an input. {did_you_mean(name, inputs)}")
            return {((name, isinstance(node, ast.Call)),): 1.0}
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _multiply({(): -1.0 if isinstance(sign, ast.USub) else 1.0}, _expand(operand, inputs))
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
            total = _expand(left, inputs)
            for product, value in _expand(right, inputs).items():
                total[product] = total.get(product, 0.0) + (-value if isinstance(sign, ast.Sub) else value)
            return total
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _multiply(_expand(left, inputs), _expand(right, inputs))
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            divisor = _expand(right, inputs)
            if set(divisor) == {()} and divisor[()]:
                return _multiply(_expand(left, inputs), {(): 1 / divisor[()]})
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int() as power)):
            if power <= _MAX_DEGREE:
                one: _Sum = {(): 1.0}
                return reduce(_multiply, [_expand(left, inputs)] * power, one)
    try:
        part = _shown(ast.unparse(node))
    except ValueError:  # an integer with too many digits to print, or an odd string
        part = "a part of it"
    raise InputError(
        f"{part} is not allowed in a formula. Use numbers, inputs, abs(input), + - *, "
        "division by a number and whole powers, or learn the value from a bench column."
    )
