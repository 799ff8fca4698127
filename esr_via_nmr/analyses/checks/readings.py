"""The warning that other lines, or none at all, describe the data as well as those reported."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.constraints import Constraints
from ...model.scatter import Scatter
from ...results.records import Caveat, Line
from ...search.first_fits import without_lines
from ...search.moves.lines import lines_of, recount
from ...search.prices import DOUBT, FAR_BEHIND, TIE, UNLIKELY
from ...search.rivals import too_close
from ...search.trial import Trial
from .data import listed

# A main line has changed if no line of the rival is within this share of its width, and 3 errors.
_MOVED = 0.3
# Baseline wanders to try: the RMS in units of the noise, and the correlation length in points.
_WANDERS = (0.5, 15), (0.5, 50), (1.0, 15), (1.0, 50)


def about_other_readings(
    trial: Trial, others: Sequence[Trial], lines: Sequence[Line]
) -> Iterator[Caveat]:
    """Warn of a rival that the data cannot tell from the `trial`, and that has other main `lines`.

    The rivals are a wandering baseline, the `others` from the search, and other counts of lines.
    A close count that is no such rival gets the milder warning `blend`. With the count given, the
    search's own lines are the only rival, since the final fit can leave them at no cost in χ².
    """
    is_open = trial.choices.lines is None and not trial.constraints.names
    counts = [*recount(trial)] if is_open else []
    rivals = too_close(trial, [*others, *counts], FAR_BEHIND) if is_open else [trial]
    remedy = "Average for longer" + ", or give --lines if you know their number" * is_open
    if _deviance_of_wander(trial) < trial.judged.noise.score + TIE:
        what = "A slow wander of the baseline, with no line,"
        remedy = "Scan again, or average for longer: a true line stays where it is"
    elif rival := next((x for x in rivals if _is_another(x, trial, lines)), None):
        what = _in_words(rival)
        if rival.sign != trial.sign:
            remedy = "Give --polarity if you know their sign, or scan more of the baseline"
        elif trial.points.windows:
            remedy += ". A narrower window, or a scan in the other direction, would also decide"
    else:
        for rival in too_close(trial, counts)[:1]:
            yield Caveat("blend", f"{_in_words(rival)} scores nearly as well. {remedy}.")
        return
    yield Caveat("ambiguous_lines", f"{what} fits as well. Do not use these numbers. {remedy}.")


def _in_words(rival: Trial) -> str:
    centers, kind = np.sort(lines_of(rival)[:, 0]), "peak" if rival.sign > 0 else "dip"
    level = ", under a build-up," * rival.structure.builds_up
    return f"A reading with {len(centers)} {kind}(s), at {listed(centers)}{level}"


def _is_another(rival: Trial, best: Trial, lines: Sequence[Line]) -> bool:
    """Whether a rival follows the points as closely as the best, and lacks one of its main lines.

    Only the priors then favour the best. Strong ones can rule out another count, but not a sign.
    """
    ours, theirs = (x.judged.noise.solved for x in (best, rival))
    is_worse = theirs.deviance - theirs.occam > ours.deviance - ours.occam + DOUBT
    is_unlikely = rival.score > best.score + UNLIKELY and rival.sign == best.sign
    if is_worse or is_unlikely or not len(centers := lines_of(rival)[:, 0]):
        return False
    main = [(x.center_mhz, x.fwhm_mhz.value) for x in lines if x.role == "main"]
    return any(abs(centers - x.value).min() > max(3 * x.stderr, _MOVED * w) for x, w in main)


def _deviance_of_wander(trial: Trial) -> float:
    """−2 log of the evidence for white noise on a baseline that wanders, with no line at all."""
    points, floor = trial.points, trial.objective.model.noise.rough(trial.objective.departures)
    empty = without_lines(points, trial.choices, Constraints()).refit(used=trial.used).judged.noise
    wanders = ((size * floor, np.exp([-1 / length])) for size, length in _WANDERS)
    noises = (Scatter(points, trial.used, floor**2, *wander) for wander in wanders)
    return min(empty.linear.solved(noise).deviance for noise in noises)
