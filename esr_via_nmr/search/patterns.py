"""Fitting a spectrum whose form is given, such as a powder's, from its own guesses."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..model.constraints import check_names
from ..model.measurement import Structure
from ..model.parameters import Start, numbered
from ..model.points import Points
from ..model.spectra.base import Spectrum
from .choices import Choices
from .descent import Move, improved
from .moves import GENERAL_MOVES
from .moves.readout import as_magnitudes
from .starts import matched
from .trial import Trial

_PEG_STRENGTHS, _MOST_STARTS = (0.3, 4.0, 60.0), 8
# A guess is followed up if it explains this share of what the best one does.
_RIVAL = 0.8
# These only save time. The moves seldom make up for a score that is so far behind.
_MOST_RIVALS, _FAR_BEHIND, _MOVES_OF_RIVALS = 4, 40.0, 2


def find_patterns(
    points: Points, spectra: Sequence[Spectrum], choices: Choices, moves: Sequence[Move] = ()
) -> list[Trial]:
    """The local best fits of these variants of a spectrum, which the `moves` may change."""
    fits = []
    for spectrum in spectra:
        structure = Structure(spectrum, choices.baseline_order or 0)
        blank = Trial.blank(points, structure, choices, choices.constraints)
        check_names(choices.constraints.names, blank.objective.parameters)
        starts = sorted(_starts(blank), key=lambda pair: -pair[0])[:_MOST_STARTS]
        fits += [blank.refit(start) for worth, start in starts if worth >= _RIVAL * starts[0][0]]
    fits = _distinct([fit.settled() for fit in _distinct(fits)])
    if choices.detection == "magnitude":
        fits = list(map(as_magnitudes, fits))
    return ranked(fits, moves)


def _starts(blank: Trial) -> Iterator[tuple[float, Start]]:
    """The guesses that explain more than their neighbours, with what they explain."""
    points, guesses = blank.points, blank.structure.spectrum.guesses(blank.points)
    for strength in _PEG_STRENGTHS if blank.objective.fits("peg_strength") else _PEG_STRENGTHS[:1]:
        sweep = dict.fromkeys(numbered("peg_strength", len(points.windows)), strength)
        found = list(matched(blank, [{**guess, **sweep} for guess in guesses]))
        worth = np.pad([worth for worth, _ in found], 1, constant_values=-1)
        for index in np.flatnonzero((worth[1:-1] > worth[:-2]) & (worth[1:-1] >= worth[2:])):
            yield found[index]


def ranked(fits: Sequence[Trial], moves: Sequence[Move]) -> list[Trial]:
    """Rival fits, each improved by the `moves` of its spectrum, by rising score.

    Those that are behind get only the first few moves.
    """
    first, *others = sorted(_distinct(fits), key=lambda fit: fit.score)
    every = (*moves, *GENERAL_MOVES)
    best, rivals = improved(first.settled(), every), []
    for fit in others[:_MOST_RIVALS]:
        if fit.score < first.score + _FAR_BEHIND:
            # The rivals get the same points, readout and noise, so that their scores compare.
            rival = best.refit(_of_signal(fit), spectrum=fit.structure.spectrum).settled()
            rivals.append(improved(rival, moves[:_MOVES_OF_RIVALS]))
            if rivals[-1].score < best.score - 1:
                best, rivals[-1] = improved(rivals[-1], every), best
    return sorted([best, *rivals], key=lambda fit: fit.score)


def _distinct(fits: Sequence[Trial]) -> list[Trial]:
    """Without those that have reached the same minimum as an earlier one."""
    kept: list[Trial] = []
    for fit in fits:
        if not any(_is_same(fit, other) for other in kept):
            kept.append(fit)
    return kept


def _is_same(fit: Trial, other: Trial) -> bool:
    ours, theirs = fit.objective, other.objective
    if fit.structure.spectrum != other.structure.spectrum or abs(ours.chi2 - theirs.chi2) > 1:
        return False
    # Symmetry can change the other parameters, but not the first: the field, or a user's own.
    return bool((ours.values[0] - theirs.values[0]) ** 2 <= ours.covariance[0, 0])


def _of_signal(trial: Trial) -> dict[str, float]:
    names = trial.objective.model.names[: trial.objective.model.of_readout.start]
    return {name: trial.objective.named[name] for name in names}
