"""Parameters that are given as formulas of other parameters."""

import ast
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np
from asteval import Interpreter

from ..arrays import Array
from ..errors import InputError
from ..results.records import Parameter

_ARITHMETIC = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Name, ast.Constant, ast.Load),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd),
)


class Ties:
    """Evaluates the ties of a model on whole arrays of parameter vectors."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self._index = {parameter.name: i for i, parameter in enumerate(parameters)}
        self._formulas = {p.name: self._parse(p.name, p.tie) for p in parameters if p.tie}
        needs = {name: _names(formula) for name, formula in self._formulas.items()}
        self.inputs = set().union(*needs.values())
        try:
            self._order = [
                name for name in TopologicalSorter(needs).static_order() if name in needs
            ]
        except CycleError as error:
            circle = " → ".join(error.args[1])
            raise InputError(f"The ties go round in a circle: {circle}. Remove one.") from None
        self._interpreter = Interpreter(minimal=True, use_numpy=False) if needs else None

    def _parse(self, name: str, formula: str) -> ast.Expression:
        try:
            tree = ast.parse(formula.strip(), mode="eval")
            plain = all(
                isinstance(node, _ARITHMETIC) and type(getattr(node, "value", 0)) in (int, float)
                for node in ast.walk(tree)
            )
        except (SyntaxError, ValueError):
            plain = False
        if not plain or _names(tree) - self._index.keys():
            raise InputError(
                f"Cannot tie {name} to {formula!r}. Use numbers, + - * / ** and the parameters "
                f"{', '.join(self._index)}."
            )
        return tree

    def apply(self, values: Array) -> Array:
        """Fill in the tied parameters of `values`, shape (..., parameters), in place."""
        for name in self._order:
            assert self._interpreter is not None
            self._interpreter.symtable.update({n: values[..., self._index[n]] for n in self.inputs})
            with np.errstate(all="ignore"):  # A failure gives NaN, which the objective reports.
                formula = self._formulas[name].body
                values[..., self._index[name]] = self._interpreter.run(formula, with_raise=False)
        return values


def _names(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
