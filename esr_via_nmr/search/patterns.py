"""Fitting a spectrum of a given form, a powder's or the user's own, from its list of guesses."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..model.constraints import check_names
from ..model.measurement import Structure
from ..model.parameters import Start, numbered
from ..model.points import Points
from ..model.spectra.base import Spectrum
from .choices import Choices
from .descent import Move
from .first_fits import detected
from .rivals import Comparison
from .sketch import relative_heights
from .trial import Trial

# The values of κ that each guess is tried with, and the most guesses that are fitted.
_PEG_STRENGTHS, _MOST_STARTS = (0.3, 4.0, 60.0), 8
# A guess is followed up if it explains this share of what the best one does.
_RIVAL = 0.8


def find_patterns(
    points: Points, spectra: Sequence[Spectrum], choices: Choices, moves: Sequence[Move] = ()
) -> list[Trial]:
    """Fit each of the `spectra` from its best guesses, and return the fits by rising score."""
    fits = []
    for spectrum in spectra:
        structure = Structure(spectrum, choices.baseline_order or 0)
        blank = Trial.blank(points, structure, choices, choices.constraints)
        check_names(choices.constraints.names, blank.objective.parameters)
        starts = sorted(_starts(blank), key=lambda pair: -pair[0])[:_MOST_STARTS]
        fits += [blank.refit(start) for worth, start in starts if worth >= _RIVAL * starts[0][0]]
    fits = sorted(map(detected, fits), key=lambda fit: fit.score)
    return Comparison(moves, moves, _is_same, _on_terms_of).ranked(fits)


def _starts(blank: Trial) -> Iterator[tuple[float, Start]]:
    """Yield the guesses at which the explained χ² has a local maximum, each with that χ²."""
    points, guesses = blank.points, blank.spectrum.guesses(blank.points)
    for strength in _PEG_STRENGTHS if blank.objective.fits("peg_strength") else _PEG_STRENGTHS[:1]:
        sweep = dict.fromkeys(numbered("peg_strength", len(points.windows)), strength)
        found = list(_matched(blank, [{**guess, **sweep} for guess in guesses]))
        worth = np.pad([worth for worth, _ in found], 1, constant_values=-1)
        for index in np.flatnonzero((worth[1:-1] > worth[:-2]) & (worth[1:-1] >= worth[2:])):
            yield found[index]


def _matched(trial: Trial, guesses: Sequence[Start]) -> Iterator[tuple[float, Start]]:
    """Yield for each guess the χ² that it explains, and the guess with its best gains added."""
    objective, points, model = trial.objective, trial.points, trial.objective.model
    scatter, free = objective.scatter, {model.names[index]: index for index in objective.free}
    values = np.tile(objective.values, (len(guesses), 1))
    for row, guess in zip(values, guesses, strict=True):
        for name in guess.keys() & free.keys():
            row[free[name]] = guess[name]
    chunks = np.array_split(values, min(len(values), 1 + len(values) * len(points) // 2000))
    patterns = scatter.whiten(np.concatenate([model.responses(c).sum(axis=1) for c in chunks]))
    basis = np.linalg.qr(scatter.whiten(model.readout.basis).T)[0]
    patterns -= patterns @ basis @ basis.T
    overlaps = points.by_scan(patterns * scatter.residuals(np.zeros(len(points))))
    norms = points.by_scan(patterns**2) + 1e-12 * np.sum(scatter.weights**2)
    signs, allowed = np.sign(relative_heights(points)), trial.choices.signs(points)
    for guess, overlap, heights in zip(guesses, overlaps, overlaps / norms, strict=True):
        reference = heights[points.reference] or 1.0
        # A scan that does not show the pattern gets the sign that it seems to have.
        usual = reference * signs
        shows = (heights * overlap > 4) & points.overlaps[points.reference]
        gains = np.where(shows, heights, usual) / abs(reference)
        start = dict(zip(model.names[model.index["gain"]], gains.tolist(), strict=True))
        start |= dict.fromkeys(model.spectrum.amplitudes.names, abs(reference))
        yield float(heights @ overlap) * (np.sign(reference) in allowed), {**guess, **start}


def _is_same(fit: Trial, other: Trial) -> bool:
    """Whether two fits agree in their first parameter, which is the field or a user's own."""
    ours, theirs = fit.objective, other.objective
    return bool((ours.values[0] - theirs.values[0]) ** 2 <= theirs.covariance[0, 0])


def _on_terms_of(leader: Trial, rival: Trial) -> Trial:
    """Fit the rival's spectrum with the leader's readout and noise."""
    names = rival.objective.model.names[: rival.objective.model.of_readout.start]
    start = {name: rival.objective.named[name] for name in names}
    return leader.refit(start, spectrum=rival.spectrum)
