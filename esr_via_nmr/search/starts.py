"""First fits of any spectrum, from a list of guesses."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..model.parameters import Start
from .sketch import relative_heights
from .trial import Trial


def matched(trial: Trial, guesses: Sequence[Start]) -> Iterator[tuple[float, Start]]:
    """For each guess: the χ² that it explains, and the guess with the gains that it then needs."""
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
    signs = np.sign(relative_heights(points))
    for guess, overlap, heights in zip(guesses, overlaps, overlaps / norms, strict=True):
        reference = heights[points.reference] or 1.0
        # A scan that does not show the pattern gets the sign that it seems to have.
        usual = reference * signs
        gains = np.where(
            (heights * overlap > 4) & points.overlaps[points.reference], heights, usual
        ) / abs(reference)
        start = dict(zip(model.names[model.index["gain"]], gains.tolist(), strict=True))
        start |= dict.fromkeys(model.spectrum.amplitudes.names, abs(reference))
        yield float(heights @ overlap), {**guess, **start}
