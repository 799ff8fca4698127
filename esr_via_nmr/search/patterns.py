"""Fitting a spectrum whose form is given, such as a powder's, from its own guesses."""

import numpy as np

from ..model.constraints import check_names
from ..model.measurement import Structure
from ..model.parameters import numbered
from ..model.points import Points
from ..model.spectra.base import Spectrum
from .choices import Choices
from .descent import improved
from .moves import GENERAL_MOVES
from .moves.readout import as_magnitudes
from .starts import matched
from .trial import Trial

_PEG_STRENGTHS, _MOST_STARTS = (0.3, 4.0, 60.0), 8
# A guess is followed up if it explains this share of what the best one does.
_RIVAL = 0.8


def find_patterns(points: Points, spectrum: Spectrum, choices: Choices) -> list[Trial]:
    """The local best fits, by rising score."""
    structure = Structure(spectrum, choices.baseline_order or 0)
    blank = Trial.blank(points, structure, choices, choices.constraints)
    check_names(choices.constraints.names, blank.objective.parameters)
    fits_strength = blank.objective.fits("peg_strength")
    starts = []
    for strength in _PEG_STRENGTHS if fits_strength else _PEG_STRENGTHS[:1]:
        sweep = dict.fromkeys(numbered("peg_strength", len(points.windows)), strength)
        found = list(matched(blank, [{**guess, **sweep} for guess in spectrum.guesses(points)]))
        worth = np.pad([worth for worth, _ in found], 1, constant_values=-1)
        starts += [
            found[i]
            for i in np.flatnonzero((worth[1:-1] > worth[:-2]) & (worth[1:-1] >= worth[2:]))
        ]
    starts = sorted(starts, key=lambda pair: -pair[0])[:_MOST_STARTS]
    fits = [
        blank.refit(start).settled() for worth, start in starts if worth >= _RIVAL * starts[0][0]
    ]
    first = min(fits, key=lambda fit: fit.score)
    best = improved(
        as_magnitudes(first) if choices.detection == "magnitude" else first, GENERAL_MOVES
    )
    # The rivals get the same points, readout and noise, so that their scores compare.
    rivals = (best.refit(_of_signal(fit)) for fit in fits if fit is not first)
    return sorted([best, *rivals], key=lambda fit: fit.score)


def _of_signal(trial: Trial) -> dict[str, float]:
    names = trial.objective.model.names[: trial.objective.model.of_readout.start]
    return {name: trial.objective.named[name] for name in names}
