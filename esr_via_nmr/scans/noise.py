"""The noise of a scan, from repeated points or from differences of neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array

SIGMA_PER_MAD = 1.4826
MIN_REPEATS = 30
# A spike stands this many times further from its neighbours than they do from each other. The top
# of a line does not, once the line is wider than the step.
_ISOLATION = 4.0


def robust_rms(values: Array) -> float:
    """The root mean square, leaving out values over five times the typical size."""
    size = np.abs(values)
    typical = SIGMA_PER_MAD * np.median(size)
    return float(np.sqrt(np.mean(size[size <= 5 * typical] ** 2 if typical else size**2)))


def hampel(values: Array, least: Array | float) -> Array:
    """Hampel's filter: mark one or two values in a row that are `least` or more off the rest."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(2, 2)], "reflect")
    around = sliding_window_view(padded, 5, axis=-1)
    offsets = abs(around - np.median(around, axis=-1, keepdims=True))
    return offsets[..., 2] > np.maximum(least, _ISOLATION * np.median(offsets, axis=-1))


def merge_repeats(f0: Array, values: Array) -> tuple[Array, Array, Array]:
    """The distinct frequencies, rising, with the mean and the number of values at each."""
    distinct, group, count = np.unique(f0, return_inverse=True, return_counts=True)
    return distinct, np.bincount(group, values) / count, count


def noise_from_repeats(f0: Array, signal: Array) -> float | None:
    """The scatter at equal frequencies, or None if there are too few repeats to tell."""
    if len(f0) < MIN_REPEATS or len(f0) - len(np.unique(f0)) < MIN_REPEATS:
        return None
    distinct, mean, count = merge_repeats(f0, signal)
    group = np.searchsorted(distinct, f0)
    repeated = count[group] > 1
    size = count[group][repeated]
    scatter = robust_rms((signal - mean[group])[repeated] * np.sqrt(size / (size - 1)))
    return scatter if scatter > 1e-9 * np.ptp(signal) else None  # Copied rows are not repeats.


def noise_from_neighbours(f0: Array, values: Array) -> float:
    """The typical size of the `roughness`."""
    return robust_rms(_departures(*merge_repeats(f0, values)))


def roughness(f0: Array, values: Array) -> Array:
    """Each point's departure from the straight line through its two neighbours, scaled to its σ.

    Any smooth curve cancels, so a model that misfits does not raise it. `f0` must not fall.
    """
    distinct, mean, count = merge_repeats(f0, values)
    own = values - np.repeat(mean, count)
    of_means = np.pad(_departures(distinct, mean, count), 1, "edge") / np.sqrt(count)
    return own + np.repeat(of_means, count)


def _departures(f0: Array, mean: Array, count: Array) -> Array:
    left = (f0[2:] - f0[1:-1]) / (f0[2:] - f0[:-2])
    right = 1 - left
    departure = mean[1:-1] - left * mean[:-2] - right * mean[2:]
    variance = 1 / count[1:-1] + left**2 / count[:-2] + right**2 / count[2:]
    return departure / np.sqrt(variance)
