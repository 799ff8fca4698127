"""The sweep's parameters from an earlier fit, as a prior for scans that cannot tell them."""

import os

import numpy as np

from ..engine.least_squares import CLOSE, solve
from ..errors import InputError
from ..files import PathLike
from ..model.edges import SMEAR, Prior
from ..model.parameters import numbered
from ..model.points import Points
from ..results.fit import FitResult
from ..results.storage import load_result
from ..scans.table import listed
from .model_error import with_edges_free
from .restore import choices_of, objective_of

Calibration = FitResult | PathLike

# Lines this far from the calibration's, about 50 mT, have edges that it says nothing about.
_UNRELATED_MHZ = 1500.0
# Keeps the prior from being exact where the calibration had a parameter fixed.
_LEAST_DISTANCE = 1e-3


def prior_from(calibration: Calibration | None, points: Points) -> Prior | None:
    """Turn a calibration into a prior on κ, the shift and the edges, or None if it is unrelated.

    As the lines lie further from those of the calibration, it fades into the usual prior.
    """
    if calibration is None:
        return None
    result = load_result(calibration) if isinstance(calibration, str | os.PathLike) else calibration
    if not isinstance(result, FitResult) or not result.lines or not result.reliable:
        raise InputError(
            "The calibration must be a reliable fit of lines: the result.json of `fit` on an up "
            "and a down scan."
        )
    fit = objective_of(result)
    _check_windows(points, fit.points, fit.model.response.fits_shift.tolist())
    distance = max(abs(_place(points) - _place(fit.points)) / _UNRELATED_MHZ, _LEAST_DISTANCE)
    if distance >= 1:
        return None
    free = solve(with_edges_free(fit, result.quality.error_scale, choices_of(result)), CLOSE)
    count = len(points.windows)
    theirs = [np.argmin(abs(np.array(fit.points.windows) - w)) for w in points.windows]
    strengths = free.families["peg_strength"][theirs]
    usual = Prior.of_edges(count)
    usual = usual.only([name for name in usual.names if name != SMEAR]).completed(
        Prior(tuple(numbered("peg_strength", count)), strengths, np.diag(1 + strengths) ** 2)
    )
    source = {
        name: free.model.index[family.name].start + window
        for family in free.model.response.families
        for name, window in zip(numbered(family.name, count), theirs, strict=True)
    }
    index = [source[name] for name in usual.names]
    kept = np.sqrt(1 - distance**2)
    mean = usual.mean + kept * (free.values[index] - usual.mean)
    covariance = kept**2 * free.covariance[np.ix_(index, index)] + distance**2 * usual.covariance
    return Prior(usual.names, mean, covariance)


def _check_windows(points: Points, theirs: Points, are_paired: list[bool]) -> None:
    """Refuse a calibration that has not measured the shift for each window of these `points`."""
    known = [window for window, paired in zip(theirs.windows, are_paired, strict=True) if paired]
    if not known:
        raise InputError(
            "The calibration cannot tell the sweep shift from the line's place. Fit an up and a "
            "down scan of one window together."
        )
    if points.windows_vary or theirs.windows_vary:
        whose = "these data" if points.windows_vary else "the calibration"
        raise InputError(
            f"The window varies within a scan of {whose}. The sweep's edges depend on the window, "
            "so a calibration needs one window in each scan. Leave it out, and scan up and down."
        )
    if not points.windows or not all(np.isclose(known, w, rtol=0.01).any() for w in points.windows):
        raise InputError(
            f"The calibration is for a window of {listed(known)} MHz, and these scans have "
            f"{listed(points.windows or [0])} MHz. The sweep's edges depend on the window, so "
            "calibrate with the one that you use."
        )


def _place(points: Points) -> float:
    """The median frequency of the points with a strong signal."""
    heights = abs(points.centered) / points.spreads[points.scan_index]
    return float(np.median(points.f0[heights >= min(0.5, heights.max())]))
