"""Peaks or dips: a first line for each sign, and the choice between them."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from .candidates import Candidate, best_candidate
from .drafts import Draft
from .model import numbered
from .reweighting import misfits, noise_variance, reweighted
from .selection import advantage


def seeds(empty: Draft, clipped: Array) -> Iterator[Draft]:
    """A one-line model for the likelier sign, then for the other unless it is hopeless."""
    data, reference = empty.data, empty.recipe.reference
    only_reference = np.eye(len(data.scans))[reference]
    found = [
        (best_candidate(data, empty.objective.residuals, sign * only_reference), sign)
        for sign in (1, -1)
    ]
    found.sort(key=lambda pair: -pair[0].gain)
    for candidate, sign in found:
        if candidate.gain >= 0.15 * found[0][0].gain:
            seed = _first_line(empty, candidate, sign)
            yield reweighted(seed, seed.data.used & ~clipped)


def _first_line(empty: Draft, candidate: Candidate, sign: int) -> Draft:
    data, line = empty.data, (candidate.center, candidate.fwhm)
    response = empty.recipe.unfitted(data, [line], {}).responses[0] * data.weights
    heights, clear = np.zeros(len(data.scans)), np.zeros(len(data.scans), dtype=bool)
    for index, part in enumerate(data.parts):
        norm = np.sum((response[part] - response[part].mean()) ** 2)
        overlap = response[part] @ empty.objective.residuals[part]
        heights[index], clear[index] = overlap / (norm or 1), overlap**2 > 4 * norm > 0
    reference = empty.recipe.reference
    usual = [1 if s.direction == data.scans[reference].direction else -1 for s in data.scans]
    gains = np.where(clear & clear[reference], heights / (heights[reference] or 1), usual) * sign
    start = dict(zip(numbered("gain", len(gains)), gains.tolist(), strict=True))
    best = empty.refit([line], start=start)
    if misfits(best, 0) and any(
        p.free for p in best.objective.parameters[best.objective.model.pegs]
    ):
        # At large κ one line shows two horns, a window apart. The candidate may be either.
        start |= dict.fromkeys(numbered("peg_strength", len(data.windows)), 80.0)
        reach = data.scans[reference].window_mhz / 2
        horns = [[(candidate.center + offset, reach)] for offset in {-reach, 0, reach}]
        best = min(best, *(empty.refit(h, start=start) for h in horns), key=lambda d: d.chi2)
    return best


def settles_sign(draft: Draft, empty: Draft) -> bool:
    """Whether the lines explain nearly all that is not noise, and leave baseline at both ends.

    The baseline must be nearly level: a dip in a steep one imitates a peak on the scan's edge.
    """
    part, lines = draft.data.parts[draft.recipe.reference], draft.objective.components.sum(axis=0)
    if np.ptp((draft.objective.fitted - lines)[part]) >= 0.3 * np.abs(lines[part]).max():
        return False
    white = noise_variance(draft)
    before = np.sum(((empty.data.signal - empty.objective.fitted) * draft.data.weights) ** 2)
    needed = max(0.9 * (before - white * draft.objective.degrees_of_freedom), 400 * white)
    return bool(before - draft.chi2 > needed and _heights_at_ends(draft).max() < 0.2)


def is_better_sign(other: Draft, best: Draft) -> bool:
    """Enough lines around a peak can outline it as a gap. Then the scan never reaches baseline."""
    ends = [_heights_at_ends(draft).min() for draft in (other, best)]
    if np.min(ends) < 0.1 and np.max(ends) > 0.5:
        return bool(ends[0] < ends[1])
    return advantage(other.refit(data=best.data), best) > 0


def _heights_at_ends(draft: Draft) -> Array:
    """The lines' signal at both ends of the scan, as a share of their peak. NaN without lines."""
    part = draft.data.parts[draft.recipe.reference]
    signal = np.abs(draft.objective.components.sum(axis=0))[part]
    return signal[[0, -1]] / (signal.max() or np.nan)
