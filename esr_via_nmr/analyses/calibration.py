"""The sweep's parameters from an earlier fit, as a prior for scans that cannot tell them."""

import os

import numpy as np

from ..engine.least_squares import CLOSE, solve
from ..errors import InputError
from ..files import PathLike
from ..model.edges import Prior
from ..model.parameters import numbered
from ..model.points import Points
from ..results.fit import FitResult
from ..results.storage import load_result
from .model_error import with_edges_free
from .restore import objective_of

Calibration = FitResult | PathLike

# Lines this far from the calibration's, about 50 mT, have edges that it says nothing about.
_UNRELATED_MHZ = 1500.0


def prior_from(calibration: Calibration | None, points: Points) -> Prior | None:
    """κ, the shift and the edges for the windows of `points`, widened by the change in field."""
    if calibration is None:
        return None
    result = load_result(calibration) if isinstance(calibration, str | os.PathLike) else calibration
    if not isinstance(result, FitResult) or not result.lines or not result.reliable:
        raise InputError(
            "The calibration must be a reliable fit of lines: the result.json of `fit` on an up "
            "and a down scan."
        )
    held = objective_of(result)
    pairs = zip(held.points.windows, held.model.sweep.fits_shift, strict=True)
    known = [window for window, is_paired in pairs if is_paired]
    if not known:
        raise InputError(
            "The calibration cannot tell the sweep shift from the line's place. Fit an up and a "
            "down scan of one window together."
        )
    if not points.windows or not all(np.isclose(known, w, rtol=0.01).any() for w in points.windows):
        raise InputError(
            f"The calibration is for a window of {_listed(known)} MHz, and these scans have "
            f"{_listed(points.windows) or 0} MHz. The sweep's edges depend on the window, so "
            "calibrate with the one that you use."
        )
    free = solve(with_edges_free(held, result.quality.error_scale), CLOSE)
    usual = Prior.of_edges(len(points.windows))
    names = (*usual.names, *numbered("peg_strength", len(points.windows)))
    theirs = [np.argmin(abs(np.array(held.points.windows) - w)) for w in points.windows]
    index = [
        free.model.index[name.rpartition("_")[0]].start + theirs[int(name.rpartition("_")[2]) - 1]
        for name in names
    ]
    mean, covariance = free.values[index], free.covariance[np.ix_(index, index)]
    unknown = np.diag(np.append(np.diag(usual.covariance), (1 + mean[len(usual.names) :]) ** 2))
    # Never quite 0, since the calibration may have had a parameter fixed.
    distance = np.clip(abs(_place(points) - _place(held.points)) / _UNRELATED_MHZ, 1e-3, 1)
    return Prior(names, mean, covariance + distance**2 * unknown)


def _place(points: Points) -> float:
    """About where the signal is."""
    heights = abs(points.centered) / points.spreads[points.scan_index]
    return float(np.median(points.f0[heights >= min(0.5, heights.max())]))


def _listed(windows: list[float]) -> str:
    return ", ".join(f"{window:g}" for window in windows)
