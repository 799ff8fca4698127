"""Where to measure next."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...engine.threads import single_threaded
from ...errors import InputError, check_count, check_direction, check_number
from ...model.points import Points, Range, range_setting, ranges_in_mhz
from ...model.spectra.custom import Builder
from ...ownership import plan_order
from ...progress import working
from ...results.field import FieldResult
from ...results.fit import FitResult
from ...results.plan import Errors, Plan, Point, Sweep
from ...results.records import GRAVE, Caveat
from ...units import to_mhz
from ..field.estimate import refitted_if_old
from ..restore import choices_of, objective_of
from .candidates import batches_of, candidates_for, checks_among, rows_of
from .design import Design
from .goals import Goal, goal_named
from .knowledge import Knowledge, Outlook

MAX_POINTS, _BEYOND_REACH = 10_000, 1_000_000


@single_threaded()
@working("Planning")
def plan(
    result: FitResult | FieldResult,
    goal: str | None = None,
    points: int = 10,
    *,
    error: float | None = None,
    windows_mhz: float | Sequence[float] | None = None,
    direction: str | None = None,
    range_mhz: Range | None = None,
    spectrum: Builder | None = None,
) -> Plan:
    """The points to measure next, so that the total error of a goal becomes least.

    Parameters
    ----------
    result : FitResult, Posterior or FieldResult
    goal : {"center_mhz", "fwhm_mhz", "offset_mhz", "field_mt"} or the name of a parameter
        By default the centre, or for a field result the field. Centres and widths are those of the
        main lines, and offsets those of the satellites. Their error is the root mean square.
    points : int
        One in five is a check of the model.
    error : float, optional
        A total standard error that you want. The plan then says how many points that needs.
    windows_mhz : float or sequence, optional
        The windows to choose one from. By default, all that were used may be mixed.
    direction : {"up", "down"}, optional
        By default either.
    range_mhz : (low, high) or a list of them, optional
        The limits of f0. By default, those of the scans.
    spectrum : function, optional
        The one that was given to `fit`, if any.

    Returns
    -------
    Plan
        Its ``to_frame()`` has `f0_mhz`, `window_mhz` and `direction`, in the order to measure in.
    """
    if not isinstance(result, FitResult | FieldResult):
        raise InputError("plan needs a fit, a posterior or a field result: call plan(fit(scans)).")
    if isinstance(result, FieldResult):
        result = refitted_if_old(result)
        goal = goal or "field_mt"
    elif not (result.lines or result.model.histogram):
        raise InputError("The fit found no line to plan for. Scan an even grid over a wider range.")
    goal = str(goal or "center_mhz")
    count = check_count("points", points, 1, MAX_POINTS)
    wanted = None if error is None else check_number("error", error, positive=True)
    limits = ranges_in_mhz(range_mhz)
    way = direction and check_direction(direction)
    fitted = objective_of(result, spectrum)
    known = Knowledge(fitted, choices_of(result), result.quality.error_scale)
    target = goal_named(goal, result, known.free)
    if not target.variance(known.free):
        raise InputError(f"The fit holds {goal} fixed, so no point tells it. Choose another goal.")
    options = {
        window: _Option(known, target, candidates_for(known.free, window, way, limits), count)
        for window in _windows(windows_mhz, known)
    }
    best = min(options.values(), key=lambda option: option.errors.total)
    linear_now = known.errors(target, [])
    present = _reported(target) or linear_now
    needed, limit = best.needed(wanted) if wanted else (None, None)
    carried = (c for c in result.warnings if c.code in (*GRAVE, "misfit", "drift"))
    return Plan(
        goal=goal,
        points=best.points,
        present=present,
        expected=_expected(best.errors, present, linear_now.total),
        windows=tuple((w, option.errors) for w, option in options.items() if w is not None),
        points_needed=0 if wanted and present.total <= wanted else needed,
        least_error=limit,
        sweeps=best.sweeps,
        scans=result.scans,
        warnings=(*carried, *_about_range(result, best.candidates)),
        settings={"error": wanted, "direction": direction, "range_mhz": range_setting(range_mhz)},
        simulated=result.simulated,
    )


def _about_range(result: FitResult | FieldResult, candidates: Points) -> Iterator[Caveat]:
    f0, reach = candidates.f0, candidates.window / 2
    seen = (abs(f0 - x.center_mhz.value) < reach + x.fwhm_mhz.value for x in result.lines)
    if result.lines and not any(map(np.any, seen)):
        yield Caveat(
            "empty_range",
            f"No line lies between {f0.min():g} and {f0.max():g} MHz, so these points tell only "
            "the baseline. Check the range, which is in MHz.",
        )


def _reported(goal: Goal) -> Errors | None:
    """The goal's errors as the result reports them, or None if that has no model error."""
    if not goal.estimates or any(estimate.model_error is None for estimate in goal.estimates):
        return None
    own, model = np.mean([(e.stderr**2, (e.model_error or 0) ** 2) for e in goal.estimates], axis=0)
    return Errors(np.sqrt(own), np.sqrt(own + model))


def _expected(after: Errors, present: Errors, linear_now: float) -> Errors:
    """Scale the linearised errors `after` the plan, so that they compare with the `present` ones.

    A linearised error is too large where the sweep's priors set it. The present excess is taken
    off, in proportion to the share of the error that remains.
    """
    share = min(after.total / linear_now, 1)
    excess = max(1 - present.total / linear_now, 0)
    total = min(after.total * (1 - excess * share), present.total)
    return Errors(min(after.statistical, total), total)


def _windows(given: float | Sequence[float] | None, known: Knowledge) -> list[float | None]:
    """Check the windows to choose from. [None] stands for a mix of all that were used."""
    if given is None:
        return [None]
    sizes = [to_mhz("The window", size) for size in np.ravel(given).tolist()]
    used = known.held.points.scan_windows
    if not sizes or any(size not in used and not (size > 0 and any(used)) for size in sizes):
        raise InputError(
            f"No plan can be made for the windows {sizes}. List windows that were used, or after a "
            "swept scan any windows above 0, with --window (windows_mhz= in Python)."
        )
    return list(sizes)


class _Option:
    """The best `count` points among some candidates, and the `errors` that they would leave."""

    def __init__(self, known: Knowledge, goal: Goal, candidates: Points, count: int) -> None:
        self.known, self.goal, self.candidates = known, goal, candidates
        self._outlook = Outlook(known, candidates.scans)
        self._design = Design.of(self._outlook, goal)
        checks, counts = self._counts(count)
        places = np.repeat(np.tile(np.arange(len(counts)), 2), np.append(checks, counts - checks))
        order = np.array(plan_order(rows_of(candidates, places)))  # Shuffled, so that drift shows.
        self._places = places[order]  # Each point's candidate.
        self._is_check = order < checks.sum()
        # The errors at the best fit are widened by how much worse the other draws would do.
        at_best = known.errors(goal, batches_of(candidates, self._places))
        variances = self._design.variances(counts)
        excess = max(variances.mean() - variances[0], 0)
        statistical = at_best.statistical * np.sqrt(1 + excess / variances[0])
        self.errors = Errors(statistical, np.sqrt(at_best.total**2 + excess))

    def _counts(self, total: int) -> tuple[Array, Array]:
        """Place `total` points, and count the checks and all points at each candidate."""
        places = checks_among(self.candidates, self.known.free, min(total, MAX_POINTS))
        checks = np.bincount(np.array(places, int), minlength=len(self.candidates))
        checks *= max(total // MAX_POINTS, 1)
        return checks, self._design.placed(total - checks.sum(), checks)

    @cached_property
    def _signal(self) -> Array:
        at = self._outlook.at(self.known.free.values, measured=False)
        return at.scatter.mean(at.fitted)[self._outlook.index]

    @property
    def points(self) -> tuple[Point, ...]:
        columns = zip(*rows_of(self.candidates, self._places), strict=True)
        return tuple(map(Point, *columns, self._signal[self._places], self._is_check))

    @property
    def sweeps(self) -> tuple[Sweep, ...]:
        index = self.candidates.scan_index
        return tuple(
            Sweep(float(np.median(s.window_mhz)), s.direction, s.f0_mhz, self._signal[index == i])
            for i, s in enumerate(self.candidates.scans)
            if i in index[self._places]
        )

    def needed(self, wanted: float) -> tuple[int | None, float]:
        """Bisect for the number of points that gives a `wanted` total error.

        Return that number, or None if none is enough, and the least error that can be reached.
        """

        def error(total: int) -> float:
            variances = self._design.variances(self._counts(total)[1])
            return float(np.sqrt(variances.mean() + self.goal.floor))

        if (least := error(_BEYOND_REACH)) > wanted:
            return None, least
        low, high = 0, _BEYOND_REACH
        while high > max(low + 1, 1.05 * low):
            middle = max(round(np.sqrt((low or 1) * high)), low + 1) if low else high // 8 or 1
            low, high = (low, middle) if error(middle) <= wanted else (middle, high)
        return high, least
