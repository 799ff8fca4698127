"""Fitting one frame of a series with the model of its neighbour, in place of a search."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...constants import ELECTRON_MHZ_PER_MT
from ...engine.quality import PLAIN_LINE
from ...engine.threads import single_threaded
from ...errors import InputError
from ...model.points import Points
from ...model.spectra.custom import Builder
from ...results.field import FieldResult
from ...results.fit import FitResult
from ...scans.noise import roughness
from ...scans.scan import Scan, sweep_of
from ...search.descent import better, improved
from ...search.moves.field import another_stray, fewer_strays, loose_places
from ...search.moves.lines import add, merge, remove
from ...search.moves.noise import wild_points
from ...search.trial import Trial
from ..checks.curve import about_artefacts
from ..checks.field import POWDER_WEIGHTS, about_visible_lines
from ..checks.repeats import with_repeats_tested
from ..checks.sweep import about_collapse
from ..field.crystal import held_at_end
from ..field.labels import Labels
from ..field.result import conclude_field, field_result
from ..field.visible import VisibleLines
from ..fit import fit_result
from ..restore import trial_of

Fitted = FitResult | FieldResult

# The parameters that move from frame to frame, with their change as the lines move by 1 MHz.
MOVING = {"center_mhz": 1.0, "field_mt": 1 / ELECTRON_MHZ_PER_MT}
# The displacements from the predicted place at which the lines are looked for, in their widths.
_DISPLACEMENTS = np.linspace(-4, 4, 17)
# In standard errors: how much worse than the last searched frame a followed one may fit.
_CLEARLY_WORSE = 4.0
# A weaker pattern, in χ², could be found in noise. Only the search knows the odds of that.
_CLEAR_PATTERN = 4 * PLAIN_LINE


class Neighbour(NamedTuple):
    """A reliable `result` at its `place` in the series, and the `searched` one that led to it."""

    place: float
    result: Fitted
    searched: Fitted


@single_threaded()
def followed(
    neighbours: Sequence[Neighbour], place: float, scans: Sequence[Scan], spectrum: Builder | None
) -> Neighbour | None:
    """Fit the `scans` with the last neighbour's model, or return None if they need the search.

    They need it if the result is not reliable, if it fits clearly worse than the last search did,
    or if the data ask for another number of lines. `spectrum` is the user's own, if any.
    """
    if not neighbours:
        return None
    _, last, searched = neighbours[-1]
    with suppress(InputError, np.linalg.LinAlgError):  # The search will name the cause.
        points, before = Points.of(scans, last.settings["range_mhz"]), trial_of(last, spectrum)
        ours, theirs = ([(sweep_of(s), s.sigma is None) for s in x.scans] for x in (points, last))
        if ours != theirs:
            return None
        trial = _moved_on(before.on(points), neighbours, place).fitted().settled()
        trial = improved(trial, [wild_points])
        result = _lines(trial, last) if isinstance(last, FitResult) else _field(trial, before, last)
        if result and not _is_worse(result, searched):
            result = with_repeats_tested(result, scans)
            return Neighbour(place, result, searched) if result.reliable else None
    return None


def _moved_on(trial: Trial, neighbours: Sequence[Neighbour], place: float) -> Trial:
    """Start the lines where their last step leads, or nearby if that matches the data better."""
    objective, points, earlier, last = trial.objective, trial.points, neighbours[0], neighbours[-1]
    per_mhz = np.array([MOVING.get(p.family, 0) * p.free for p in objective.parameters])
    were = {p.name: p.value for p in getattr(earlier.result.model, "parameters", ())}
    step = np.array([p.value - were.get(p.name, p.value) for p in objective.parameters])
    step *= (per_mhz > 0) * (place - last.place) / (last.place - earlier.place or np.inf)
    width = np.hypot(min(objective.families.get("fwhm_mhz", ()), default=0), points.blur)
    steps = np.vstack([0 * step, step + np.outer(width * _DISPLACEMENTS, per_mhz)])
    starts = objective.ties.apply((objective.values + steps).clip(objective.lower, objective.upper))
    # By correlation, since the gain and the offset may have changed too.
    curves = objective.model.signal(starts)
    curves -= (points.by_scan(curves) / np.bincount(points.scan_index))[:, points.scan_index]
    matches = curves @ (points.centered * trial.used) / (np.linalg.norm(curves, axis=1) + 1e-300)
    return trial.unfitted(dict(zip(objective.model.names, starts[matches.argmax()], strict=True)))


def _lines(trial: Trial, last: FitResult) -> FitResult | None:
    """The result for lines, or None if the search's own moves would change their number."""
    if last.model.histogram or trial.choices.lines is not None or trial.constraints.tie:
        is_doubtful = trial.objective.strengths.sum() < _CLEAR_PATTERN
    else:
        is_doubtful = any(better(trial, move(trial)) for move in (add, remove, merge))
    return None if is_doubtful else fit_result(trial, last.settings["range_mhz"])


def _field(trial: Trial, before: Trial, last: FieldResult) -> FieldResult | None:
    """The result for a field, or None if the frame scans other lines than the one `before`.

    Weak lines beside the transitions may come and go. One that is foreign to the field could be a
    transition that the fit has lost.
    """
    settings, is_faint = dict(last.settings), trial.objective.strengths.sum() < _CLEAR_PATTERN
    if is_faint or held_at_end(trial, trial.spectrum.assumed):
        return None
    if last.geometry == "powder":
        return field_result([trial], conclude_field(trial), settings, [POWDER_WEIGHTS], None)
    trial = improved(trial, (loose_places, fewer_strays, another_stray))
    now, then = VisibleLines(trial.objective), VisibleLines(before.objective)
    ends = np.quantile(trial.points.f0, [0, 1])
    ours, theirs = np.digitize([now.centers, then.centers], ends)
    if len(now.foreign) > len(then.foreign) or (ours != theirs).any():
        return None
    conclusion = conclude_field(trial)
    best, visible = conclusion.best, VisibleLines(conclusion.best)
    caveats = [*about_collapse(best), *about_artefacts(best), *about_visible_lines(visible)]
    return field_result([trial], conclusion, settings, caveats, None, Labels(visible, ()))


def _is_worse(result: Fitted, searched: Fitted) -> bool:
    """Whether a result fits its data clearly worse than the last search fitted its own.

    A fitted noise can grow to hide a misfit, so residuals count against their neighbours' scatter.
    """
    squares = np.zeros((2, 2))
    for sums, fitted in zip(squares, (result, searched), strict=True):
        for scan, curve in zip(fitted.scans, fitted.curves, strict=True):
            left = (scan.signal - curve.fitted) / curve.sigma * curve.used
            if len(np.unique(scan.f0_mhz)) > 2:
                sums += np.sum(left**2), np.sum(roughness(scan.f0_mhz, left) ** 2) + 1e-300
    (ours, theirs), freedom = squares[:, 0] / squares[:, 1], result.quality.degrees_of_freedom
    is_larger = ours > max(theirs, 1) * (1 + _CLEARLY_WORSE * np.sqrt(2 / freedom))
    return is_larger or result.quality.misfit > searched.quality.misfit
