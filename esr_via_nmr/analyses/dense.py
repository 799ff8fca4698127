"""Very long scans, such as oscilloscope traces, which are analysed as averages of their points."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..engine.averaging import Noises
from ..engine.evidence import Linearised
from ..engine.noise_fit import NoiseFit
from ..engine.noise_terms import with_best_terms
from ..model.points import Points
from ..model.wild import PLAIN_SPIKE, without_spikes
from ..results.field import FieldResult
from ..results.fit import FitResult
from ..search.moves.readout import could_be_magnitudes
from .checks.data import about_data
from .conclusion import curves_of
from .restore import trial_of

Fitted = TypeVar("Fitted", bound=FitResult | FieldResult)
# A scan is first cut down to about this many averages, each of at least so many points.
_AVERAGES, _FEWEST_POINTS = 1000, 3
_NOTE = "The lines, their errors and χ² are from means of neighbouring points."


def on_averages(
    analyse: Callable[[Points], Fitted], points: Points, earlier: FitResult | None = None
) -> Fitted:
    """Analyse long scans on averages of neighbours, if the lines are so wide that nothing is lost.

    Otherwise the averages are made finer, down to the points themselves. An `earlier` fit of the
    same points tells at once how fine they must be.
    """
    size = min(points.per_scan // _AVERAGES, _harmless_size(earlier, points) if earlier else np.inf)
    while size >= _FEWEST_POINTS:
        result = analyse(points.averaged(int(size), without_spikes(points).used))
        # An average that was set aside as a spike may be a narrow line.
        is_smooth = all(caveat.code != "outliers" for caveat in result.warnings)
        if earlier or (is_smooth and _harmless_size(result, points) >= size):
            return _on_points(result, points)
        size //= 3
    return analyse(points)


def _harmless_size(result: FitResult | FieldResult, points: Points) -> float:
    """How many points may be averaged before a line widens by half the error of its width.

    Averaging over b MHz widens a line of width w by about b²/2w. None may be averaged if there is
    no line, or if the data could be magnitudes, since the mean of those is not Rician.
    """
    is_peak = result.parameters[f"gain_{points.reference + 1}"].value > 0
    if is_peak and could_be_magnitudes(points, without_spikes(points).rough(points.signal)):
        return 0.0
    widths = [line.fwhm_mhz for line in result.lines]
    spans = (np.sqrt(x.value * (x.stderr or x.value / 1000)) for x in widths)  # It may be fixed.
    return min(spans, default=0.0) // max(points.steps)


def _on_points(result: Fitted, points: Points) -> Fitted:
    """Give a result from averages the points themselves, with their curve, noise and spikes."""
    scans = tuple(replace(x, notes=(*dict.fromkeys([*x.notes, _NOTE]),)) for x in points.scans)
    trial, none = trial_of(result).on(points), np.zeros((0, len(points)))
    model = trial.objective.model
    # Beside so many points, the freedom of the signal's parameters does not change the noise.
    held = Linearised(model.noise, model.expected(trial.objective.values), none, none[:, 0])
    noise = NoiseFit(held, {p.name: p for p in trial.objective.parameters[model.of_noise]})
    noise = with_best_terms(noise.with_rough_floors().tuned(), trial.choices.optional_noise)
    is_explained = abs(points.signal - held.signal.level) < PLAIN_SPIKE * noise.solved.scatter.sigma
    used = trial.used | (is_explained & ~trial.clipped)  # The top of a narrow line is no spike.
    fit = trial.with_noise(noise).unfitted(used=used).objective
    spikes = [x for x in about_data(fit.scatter, True, True) if x.code == "outliers"]
    assert result.model is not None
    return replace(
        result,
        scans=scans,
        curves=curves_of(fit),
        model=replace(result.model, noise=fit.parameters[model.of_noise]),
        noise=Noises.around(noise, ()).estimates(),
        warnings=(*result.warnings, *spikes),
    )
