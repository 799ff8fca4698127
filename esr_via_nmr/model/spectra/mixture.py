"""A weighted sum of lines."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import InputError
from .base import DOS, shares


class Mixture(DOS):
    """A sum of lines. Each is a separate set of NV centres, with its own Galton board.

    Parameters
    ----------
    lines : sequence of line shapes or histograms
    weights : array, shape (lines,), optional
        The area of each line, on any scale. Equal by default.
    """

    def __init__(self, lines: Sequence[DOS], weights: ArrayLike | None = None) -> None:
        self.lines = tuple(lines)
        if not self.lines or not all(isinstance(line, DOS) for line in self.lines):
            raise InputError(
                "lines must be a list such as [Gaussian(3700, 10), Gaussian(3800, 8)]."
            )
        count = len(self.lines)
        self.weights = shares(np.ones(count) if weights is None else weights, count, "line")

    def __repr__(self) -> str:
        return f"Mixture({list(self.lines)}, {self.weights.tolist()})"

    def cdf(self, frequency_mhz: ArrayLike) -> Array:
        return np.tensordot(self.weights, [line.cdf(frequency_mhz) for line in self.lines], 1)

    def pdf(self, frequency_mhz: ArrayLike) -> Array:
        return np.tensordot(self.weights, [line.pdf(frequency_mhz) for line in self.lines], 1)

    def boards(self) -> list[tuple[float, DOS]]:
        lines = zip(self.weights, self.lines, strict=True)
        return [(weight * share, part) for weight, line in lines for share, part in line.boards()]
