"""The change of the field or of the lines from a few points, against a reference's model.

A frame has two unknowns: the displacement and the gain. The gain is linear, so χ² follows for all
frames and displacements from matrix products. That also shows when a second displacement fits.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import RectBivariateSpline

from ...arrays import Array
from ...engine.least_squares import solve
from ...engine.threads import single_threaded
from ...errors import InputError
from ...model import rice
from ...results.base import Result
from ...results.field import FieldResult
from ...results.records import Caveat, Estimate
from ...results.series import CHANGES, Row, SeriesResult
from ...results.storage import load_result
from ...scans.frames import Frame
from ...scans.scan import MIN_FREQUENCIES, Scan, sweep_of
from ...search.prices import DOUBT
from ..field.estimate import estimate_field, refitted_if_old
from ..restore import objective_of
from .follow import MOVING, Fitted
from .rows import Outcome, outcome_of, series_of

# The displacements that are tried, in widths of a line in the scan, and how far from the best
# another counts as a second one.
_TRIED, _APART = np.linspace(-8, 8, 801), 0.25
# The gain stays within this factor of the reference's or of the run's. Without a limit, a
# satellite with a large gain would always fit as well as the line.
_GAIN_RANGE = 3.0
_FALSE_ALARM = 1e-5
# The reference's noise counts as much as that of this many frames with points to spare.
_REFERENCE_FRAMES = 8
_LOST = Caveat(
    "lost_lock",
    "The line has left the points, or a second displacement fits them as well, or none does. Later "
    "rows recover if it comes back. To follow it further, add points further out.",
)


class Magnetometer:
    """Measures shifts against a reference fit. With a `geometry`, that is first made a field."""

    def __init__(self, reference: Any, geometry: str | None, options: dict[str, Any]) -> None:
        found: Any = reference if isinstance(reference, Result) else load_result(reference)
        if geometry and geometry != getattr(found, "geometry", None):
            found, options = estimate_field(found, geometry, **options), {}
        found = refitted_if_old(found) if (is_field := isinstance(found, FieldResult)) else found
        if not (isinstance(found, Fitted) and found.reliable and (is_field or found.lines)):
            raise InputError("The reference must be a reliable result of fit or of field.")
        if options:
            raise InputError(f"The reference sets the model, so leave out {', '.join(options)}.")
        self.reference, self.name = found, "field_mt" if is_field else "center_mhz"
        # Fit again, since a fit that allowed for irregular line shapes can lie beside its data.
        fit = solve(objective_of(found))
        # Satellites beyond the reference's range have any height, and would pass for the line.
        bare = fit.at(fit.values * [p.family != "abundance" for p in fit.settings])
        self.fit = fit = bare if bare.chi2 < fit.chi2 + DOUBT else fit
        self.shifts = _TRIED * np.hypot(fit.families["fwhm_mhz"].min(), fit.points.blur)
        # The background alone, and then the signal at every fourth displacement.
        per_mhz, self.fine = [MOVING.get(p.family, 0) for p in fit.settings], fit.points.finer()
        vectors = fit.values + np.outer([0, *self.shifts[::4]], per_mhz)
        vectors[0, fit.model.index["amplitude"]] = 0
        levels, floor = fit.model.signal_on(self.fine, vectors), fit.scatter.floor
        levels = levels if floor is None else rice.mean(levels, np.median(floor))
        self.background, lines = levels[0], levels[1:] - levels[0]
        grids = ((self.shifts[::4], self.fine.f0[part], lines[:, part]) for part in self.fine.parts)
        self.curves = [RectBivariateSpline(*grid) for grid in grids]

    def _model_at(self, scan: Scan) -> Array:
        """Rows of the background, the noise floor, and the lines at each displacement, by point."""
        f0, table = scan.f0_mhz, np.full((2 + len(_TRIED), len(scan.f0_mhz)), np.nan)
        alike = [n for n, s in enumerate(self.reference.scans) if sweep_of(s) == sweep_of(scan)]
        if not alike or np.ndim(scan.window_mhz) or self.fit.points.windows_vary:
            raise InputError(
                f"The reference has no scan like this one ({scan.label}). The sweep's shift and "
                "edges would pass for a displacement. Scan the reference with this window and "
                "direction too, and with one window in each scan."
            )
        for n in alike:  # Points that the reference has not scanned stay NaN.
            grid, level = (x[self.fine.parts[n]] for x in (self.fine.f0, self.background))
            inside = (grid[0] <= f0) & (f0 <= grid[-1])
            places, index = np.unique(f0[inside], return_inverse=True)
            table[0, inside] = np.interp(f0[inside], grid, level)
            table[1, inside] = self.reference.curves[n].sigma.min()
            table[2:, inside] = self.curves[n](self.shifts, places)[:, index]
        return table

    def _solved(self, frames: Sequence[Frame]) -> Array:
        """Solve frames that have the same points, with the reference's noise or their own σ."""
        if frames[0].error:
            raise InputError(frames[0].error)
        table, noise = np.hstack([*map(self._model_at, frames[0].scans)]), self.fit.named
        if (inside := ~np.isnan(table[0])).sum() < 2:
            raise InputError("A frame needs two points or more within the reference's range.")

        def values(name: str) -> Array:
            return np.array([np.concatenate([vars(s)[name] for s in x.scans]) for x in frames])

        signal, lines = (values("signal") - table[0])[:, inside], table[2:, inside]
        has_sigma = all(scan.sigma is not None for scan in frames[0].scans)
        floor = (values("sigma") if has_sigma else table[1])[..., inside]
        jitter = noise["jitter_mhz"] * np.gradient(lines, self.shifts, axis=0)[len(lines) // 2]
        variances = floor**2 + (noise["gain_noise"] * signal) ** 2 + jitter**2
        weights = 1 / variances / max(self.fit.chi2 / self.fit.degrees_of_freedom, 1)
        return _displacements(signal, weights, lines, self.shifts)

    @single_threaded()
    def update(self, frames: Sequence[Frame], label: str) -> SeriesResult:
        """Solve all frames, correct their noise by that of the whole run, and make the rows."""
        groups: dict[tuple, list[int]] = {}
        for index, frame in enumerate(frames):  # A thousand at a time, to spare memory.
            key = ((*sweep_of(s), s.f0_mhz.tobytes(), s.sigma is None) for s in frame.scans)
            groups.setdefault((index // 1000, frame.error, *key), []).append(index)
        solved, errors = np.zeros((len(frames), 5)), dict[int, str]()
        for indices in groups.values():
            try:
                solved[indices] = self._solved([frames[index] for index in indices])
            except InputError as error:
                errors |= dict.fromkeys(indices, str(error))
        shifts, variances, chi2, leads, freedom = solved.T
        ratios = chi2[freedom > 0].clip(1e-12) / special.chdtri(freedom[freedom > 0], 0.5)
        trust = len(ratios) / (len(ratios) + _REFERENCE_FRAMES)
        scale = np.median(ratios) ** trust if trust else 1.0
        fits = chi2 < scale * special.chdtri(freedom.clip(1), _FALSE_ALARM)
        changes = MOVING[self.name] * np.transpose([shifts, np.sqrt(scale * variances)])
        simulated = any(s.simulated for x in (self.reference, *frames) for s in x.scans)
        outcomes = []
        for index, (source, coordinate, *_) in enumerate(frames):
            is_locked = fits[index] and leads[index] > DOUBT * scale
            found = {CHANGES[self.name]: Estimate.normal(*changes[index])} if is_locked else {}
            lost = () if is_locked or index in errors else (_LOST,)
            row = Row(source, errors.get(index), found, warnings=lost, coordinate=coordinate)
            outcomes.append(Outcome(row, simulated, self.reference.settings))
        origin = outcome_of(Frame("", None), self.reference).row.estimates[self.name]
        return replace(series_of(outcomes, label, frames), shared_error=origin.stderr)


def _displacements(signal: Array, weights: Array, lines: Array, shifts: Array) -> Array:
    """Fit each row of the `signal` by a gain times the `lines` at one of the `shifts`.

    Each row returned has the shift, its variance, χ², the rise in χ² to any other shift, and the
    degrees of freedom.
    """
    if is_whole := signal.shape[1] >= MIN_FREQUENCIES:  # A whole scan shows its own offset.
        signal, lines = (x - x.mean(axis=1, keepdims=True) for x in (signal, lines))
    usual = np.quantile(abs(signal).max(axis=1), 0.9) / (abs(lines).max() + 1e-300)
    overlaps, norms = (weights * signal) @ lines.T, weights @ lines.T**2 + 1e-300
    gains = np.clip(overlaps / norms, min(usual, 1) / _GAIN_RANGE, max(usual, 1) * _GAIN_RANGE)
    chi2 = gains * (gains * norms - 2 * overlaps)
    at = np.arange(len(signal)), (best := chi2.argmin(axis=1))
    rivals = np.where(abs(_TRIED - _TRIED[best, None]) > _APART, chi2, np.inf).min(axis=1)
    # One step of Gauss and Newton from the best of the grid, with the gain free.
    gain, line, slope = gains[at][:, None], lines[best], np.gradient(lines, shifts, axis=0)[best]
    slope -= line * (np.sum(weights * slope * line, axis=1) / norms[at])[:, None]
    left, precision = signal - gain * line, np.sum(weights * (gain * slope) ** 2, axis=1) + 1e-100
    step = np.sum(weights * left * gain * slope, axis=1) / precision
    least = np.sum(weights * left**2, axis=1) - step**2 * precision
    freedom = np.full(len(signal), signal.shape[1] - 2 - is_whole)
    return np.transpose([shifts[best] + step, 1 / precision, least, rivals - chi2[at], freedom])
