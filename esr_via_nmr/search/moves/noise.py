"""The moves that change the noise."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...engine.noise_terms import with_best_terms
from ...model.wild import spikes
from ..trial import Trial

# Residuals in σ: the least for which a point is set aside, and the most for which it is taken back.
SUSPECT, _HOPELESS = 3.5, 18.0


def noise_terms(trial: Trial) -> Iterator[Trial]:
    """Add or remove terms of the noise."""
    optional = trial.choices.optional_noise
    options = [replace(s, noise=with_best_terms(s.noise.tuned(), optional)) for s in trial.scores]
    best = min(options, key=lambda score: score.total)
    if best.total < trial.score - 0.5:
        yield trial.with_noise(best.noise, best.shapes).fitted()


def wild_points(trial: Trial) -> Iterator[Trial]:
    """Take back set-aside points that the model now explains, or set further spikes aside."""
    objective, used = trial.objective, trial.used
    size = abs(objective.departures) / trial.judged.noise.solved.scatter.sigma
    aside = ~used & ~trial.clipped
    near, nearest = aside & (size < SUSPECT), aside & (size == size[aside].min(initial=np.inf))
    for back in near, nearest & (size < _HOPELESS) & (near.sum() != 1):
        if back.any():
            yield trial.refit(used=used | back)
    rough = objective.model.noise.rough(objective.departures)
    suspects = used & spikes(trial.points, objective.departures, rough, SUSPECT) & (size > 2)
    if suspects.sum() > 1:
        yield trial.refit(used=used & ~suspects)
    if suspects.any():
        yield trial.refit(used=used & (np.arange(len(used)) != np.argmax(size * suspects)))
