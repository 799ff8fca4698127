"""The bins of the histogram, and which of them may hold density."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

from ...arrays import Array
from ...errors import InputError
from ...model.points import Points
from ...model.spectra.histogram import stretches

# Limits on the bins that may hold density, by default and on request, and on all bins.
_FEWEST_OPEN, _USUAL_OPEN, _MOST_OPEN, _MOST_BINS = 40, 250, 600, 20_000
_EMPTY_VALLEY = 0.02


@dataclass(frozen=True, eq=False)
class Grid:
    """Even bins. Those that are not `open` stay empty."""

    edges: Array
    open: Array

    @classmethod
    def over(cls, points: Points, spans: list[tuple[float, float]], width: float | None) -> "Grid":
        """Bins across the scans, open within the `spans`, or everywhere if there is none."""
        first, last = points.f0.min(), points.f0.max()
        lows, highs = np.array(spans or [(first, last)]).T
        # The window also sees what lies beyond the last point.
        reach = points.window.max() / 2
        lows = np.where(lows < first, first - reach, lows)
        highs = np.where(highs > last, last + reach, highs)
        low, high = min(first, lows.min()), max(last, highs.max())
        covered = _joint_length(lows, highs)
        finest = max(covered / _MOST_OPEN, (high - low) / _MOST_BINS)
        if width is None:
            step = min(points.steps)
            width = max(step / min(np.ceil(_FEWEST_OPEN * step / covered), 3), finest)
            width *= np.ceil(covered / width / _USUAL_OPEN)
        elif not finest <= width <= covered / 4:
            raise InputError(
                f"The bin width must be between {1.01 * finest:.3g} and {0.99 * covered / 4:.3g} "
                f"MHz for these scans, not {width:g}. Narrow the range to allow finer bins."
            )
        numbers = np.arange(round((low - first) / width), round((high - first) / width) + 2)
        edges = first + width * (numbers - 0.5)
        return cls(edges, ((edges[1:, None] > lows) & (edges[:-1, None] < highs)).any(axis=1))

    @property
    def width(self) -> float:
        return float(self.edges[1] - self.edges[0])

    @cached_property
    def middles(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def boards(self) -> Array:
        """Start and stop of each open stretch, counting open bins only. Shape (boards, 2)."""
        return np.append(0, self.open.cumsum())[stretches(self.open)]

    def place(self, frequency: Array) -> Array:
        """How many open bins lie below each frequency, with fractions."""
        return np.interp(frequency, self.edges, np.append(0, self.open.cumsum()))

    def spread(self, values: Array) -> Array:
        """From values for the open bins, shape (..., open), to values for all."""
        everywhere = np.zeros((*values.shape[:-1], len(self.open)))
        everywhere[..., self.open] = values
        return everywhere

    def empty_valleys(self, areas: Array) -> list[float]:
        """Frequencies within a board at which it falls apart into separate lines."""
        density, found = self.spread(areas), []
        peaks = find_peaks(np.pad(density, 1), prominence=0.01 * density.max())[0] - 1
        for left, right in pairwise(peaks):
            valley = left + density[left:right].argmin()
            if self.open[valley] and density[valley] < _EMPTY_VALLEY * density[[left, right]].min():
                found.append(self.middles[valley])
        return found

    def closed_at(self, frequencies: Sequence[float]) -> "Grid":
        index = np.searchsorted(self.edges, frequencies) - 1
        return replace(self, open=self.open & ~np.isin(np.arange(len(self.open)), index))


def _joint_length(lows: Array, highs: Array) -> float:
    lows, highs = np.sort(lows), np.sort(highs)
    return float(np.sum(highs - np.maximum(lows, np.append(-np.inf, highs[:-1]))))
