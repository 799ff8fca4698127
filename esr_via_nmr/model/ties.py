"""Parameters that are given as formulas of other parameters."""

import ast
from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .parameters import Parameter

# NumPy's floats overflow to inf and fail to NaN, where Python's integers would never finish.
_OPERATORS: dict[type, Callable] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_LONGEST_FORMULA = 500


class Ties:
    """Evaluates the ties of a model on whole arrays of parameter vectors."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self._index = {parameter.name: i for i, parameter in enumerate(parameters)}
        self._needs: dict[str, set[str]] = {}
        formulas = {p.name: self._parse(p.name, p.tie) for p in parameters if p.tie is not None}
        self.inputs = set().union(*self._needs.values())
        try:
            order = list(TopologicalSorter(self._needs).static_order())
        except CycleError as error:
            circle = " → ".join(error.args[1])
            raise InputError(f"The ties go round in a circle: {circle}. Remove one.") from None
        self._steps = [(self._index[name], formulas[name]) for name in order if name in formulas]

    def _parse(self, name: str, text: str) -> ast.expr:
        """Parse a formula and try it once, so that anything but arithmetic is refused."""
        try:
            if len(text) > _LONGEST_FORMULA:
                raise ValueError
            formula = ast.parse(text.strip(), mode="eval").body
            with np.errstate(all="ignore"):
                self._value(formula, np.ones(len(self._index)))
        except (SyntaxError, ValueError, KeyError, OverflowError, RecursionError, MemoryError):
            raise InputError(
                f"Cannot tie {name} to {text[:_LONGEST_FORMULA]!r}. Use numbers, + - * / ** and "
                f"the parameters {', '.join(self._index)}."
            ) from None
        self._needs[name] = {node.id for node in ast.walk(formula) if isinstance(node, ast.Name)}
        return formula

    def _value(self, node: ast.expr, values: Array) -> Array:
        match node:
            case ast.Constant(int() | float() as number):
                return np.array(float(number))
            case ast.Name(name):
                return values[..., self._index[name]]
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](self._value(operand, values))
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](self._value(left, values), self._value(right, values))
        raise ValueError

    def apply(self, values: Array) -> Array:
        """Fill in the tied parameters of `values`, shape (..., parameters), in place."""
        for index, formula in self._steps:
            with np.errstate(all="ignore"):  # A failure becomes NaN, which is reported.
                result = self._value(formula, values)
            values[..., index] = np.where(np.isfinite(result), result, np.nan)
        return values
