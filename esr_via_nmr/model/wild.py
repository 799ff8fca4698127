"""Points that no noise explains: spikes, and the flat top of a clipped line."""

import numpy as np

from ..arrays import Array
from ..scans.noise import hampel, noise_from_neighbours
from ..scans.scan import MIN_FREQUENCIES
from .noise import Noise
from .points import Points
from .spectra.histogram import stretches

# In σ: a spike that needs no model to be seen.
PLAIN_SPIKE = 6.0
# If more points than this look like spikes, the noise is not what was assumed.
_MOST_SPIKES = 0.1


def without_spikes(points: Points) -> Noise:
    """A first noise, before there is any model, with the plainest spikes set aside."""
    rough = Noise(points, np.ones(len(points), dtype=bool)).rough(points.signal)
    return Noise(points, ~spikes(points, points.signal, rough, PLAIN_SPIKE))


def spikes(points: Points, departures: Array, sigma: Array, threshold: float) -> Array:
    """One or two points in a row that are `threshold` σ off their neighbours."""
    found = np.zeros(len(points), dtype=bool)
    for part in points.parts:
        wild = hampel(departures[part], threshold * sigma[part])
        enough_left = len(np.unique(points.f0[part][~wild])) >= MIN_FREQUENCIES - 1
        found[part] = wild & enough_left & (wild.sum() <= 1 + _MOST_SPIKES * len(wild))
    return found


def clipped_points(points: Points) -> Array:
    """Runs of three or more identical values at the scan's far extreme, flatter than its noise."""
    clipped = np.zeros(len(points), dtype=bool)
    for scan, part in zip(points.scans, points.parts, strict=True):
        signal, middle = scan.signal, np.median(scan.signal)
        top = max(signal.max(), signal.min(), key=lambda value: abs(value - middle))
        flat = np.zeros(len(signal), dtype=bool)
        for start, stop in stretches(np.abs(signal - top) <= 1e-9 * abs(top - middle)):
            flat[start:stop] = stop - start >= 3
        if not flat.any() or len(np.unique(scan.f0_mhz[~flat])) < MIN_FREQUENCIES:
            continue
        noise = noise_from_neighbours(scan.f0_mhz[~flat], signal[~flat])
        jitter = np.mean(np.diff(np.sign(np.diff(signal[~flat]))) != 0)
        if jitter > 0.15 and abs(top - middle) > 8 * noise:
            clipped[part] = signal == top
    return clipped
