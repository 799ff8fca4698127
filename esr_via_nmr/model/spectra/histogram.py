"""A density of states with no assumed shape."""

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, frozen_vector
from ...errors import InputError
from .base import DOS, shares


class Histogram(DOS):
    """A density that is constant within each bin.

    Each connected stretch of non-empty bins is one Galton board.

    Parameters
    ----------
    edges_mhz : array, shape (bins + 1,)
        Rising bin edges.
    weights : array, shape (bins,)
        The area in each bin, on any scale.
    """

    def __init__(self, edges_mhz: ArrayLike, weights: ArrayLike) -> None:
        self.edges_mhz = frozen_vector("edges_mhz", edges_mhz)
        if len(self.edges_mhz) < 2 or (np.diff(self.edges_mhz) <= 0).any():
            raise InputError("edges_mhz must hold two values or more, each above the last.")
        self.weights = shares(weights, len(self.edges_mhz) - 1, "bin")
        self._cumulative = np.minimum(np.append(0, self.weights.cumsum()), 1)

    def __repr__(self) -> str:
        low, high = self.edges_mhz[[0, -1]]
        return f"Histogram({len(self.weights)} bins from {low:g} to {high:g} MHz)"

    def cdf(self, frequency_mhz: ArrayLike) -> Array:
        frequency = np.asarray(frequency_mhz, dtype=float)
        return np.interp(frequency, self.edges_mhz, self._cumulative)

    def pdf(self, frequency_mhz: ArrayLike) -> Array:
        density = np.pad(self.weights / np.diff(self.edges_mhz), 1)
        return density[np.searchsorted(self.edges_mhz, np.asarray(frequency_mhz), side="right")]

    def boards(self) -> list[tuple[float, DOS]]:
        parts = stretches(self.weights > 0)
        if len(parts) == 1:
            return [(1.0, self)]
        boards = [(self.edges_mhz[a : b + 1], self.weights[a:b]) for a, b in parts]
        return [(weights.sum(), Histogram(edges, weights)) for edges, weights in boards]


def stretches(mask: Array) -> Array:
    """Start and stop index of each run of true values, shape (runs, 2)."""
    return np.flatnonzero(np.diff(np.pad(mask, 1))).reshape(-1, 2)
