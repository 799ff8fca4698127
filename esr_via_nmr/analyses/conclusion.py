"""From the model that the search chose to estimates, for any spectrum."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ..arrays import Array
from ..engine.averaging import Noises
from ..engine.intervals import Uncertainty, profile
from ..engine.least_squares import CLOSE, FINE, minimise
from ..engine.noise_fit import NoiseFit
from ..engine.objective import Objective
from ..engine.quality import assess
from ..model import rice
from ..model.constraints import check_bounds
from ..model.parameters import Values, numbered
from ..model.points import Points
from ..model.scatter import Scatter
from ..results.records import Curve, Estimate, Quality
from ..search.descent import improved
from ..search.moves.noise import noise_terms
from ..search.moves.sweep import with_undershoot
from ..search.trial import Trial
from .model_error import whole_posterior


@dataclass(frozen=True, eq=False)
class Conclusion:
    """The `best` fit, and the posteriors of its `own` model and of the `whole` one.

    The whole model has the sweep's edges free. Without a sweep there is none, and if the fit has
    the edges itself, the two are one. `converged` is false if the optimiser gave up.
    """

    best: Objective
    own: Uncertainty
    whole: Uncertainty | None
    quality: Quality
    noise: dict[str, Estimate]
    converged: bool

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """Those of the signal. The spectrum's own have their statistical and their total error."""
        model, found = self.best.model, list(self.own.parameters)
        count = model.index["amplitude"].start
        found[:count] = self._with_totals(lambda posterior: posterior.parameters[:count])
        return dict(zip(model.names[: model.of_noise.start], found, strict=False))

    def estimates(self, quantities: Callable[[Values], Array]) -> list[Estimate]:
        """Of any function of the parameters, with the statistical and the total error."""
        return self._with_totals(lambda u: u.estimates(lambda x: quantities(u.best.model.split(x))))

    def _with_totals(self, read: Callable[[Uncertainty], list[Estimate]]) -> list[Estimate]:
        statistical = self.own
        if self.own is self.whole:
            statistical = replace(self.own, leave_out=self.own.best.covariance_from_edges)
        found = read(statistical)
        totals = read(self.whole) if self.whole else found
        return [one.with_total(*total.ci95) for one, total in zip(found, totals, strict=True)]


def conclude(trial: Trial, among: Collection[str] | None = None) -> Conclusion:
    """Polish the fit, judge its residuals and find the intervals. `among` is as for `profile`."""
    if (freed := with_undershoot(trial)) is not trial:
        trial = improved(freed.settled(), [noise_terms])
    if among is None and trial.judged.shapes is None:
        # The errors must not depend on the way by which the search got here.
        trial = trial.unfitted().fitted(FINE).with_settled_prior()
    optional = trial.choices.optional_noise
    judged = replace(trial.judged, noise=trial.judged.noise.with_best_floors(FINE))
    noise = trial.objective.model.noise
    # σ that is merely too small is reported as a misfit, with the factor on the errors.
    trusted = dict.fromkeys(compress(numbered("noise", len(noise.given)), noise.given), 1.0)
    trusted = trusted if "noise" in optional else {}
    shaped = judged.shapes is not None
    tolerance = FINE if among is None and not shaped else CLOSE
    values = judged.noise.values | ({} if judged.noise.terms else trusted)
    best, converged = _polished(trial, values, tolerance)
    quality = quality_of(best)
    if gross := quality_left_by(judged.noise).misfit or judged.noise.at_limit():
        # Noise that took up the misfit would hide it.
        best, converged = _polished(trial.with_plain_noise(), trusted, tolerance)
        quality = replace(quality_of(best), misfit=True)
    of_signal = slice(best.model.of_noise.start)
    check_bounds(best.parameters[of_signal], best.values[of_signal])
    found, optional = NoiseFit.of(best), optional - {"noise"}
    # The user's σ is believed where the data ask for nothing more, and a misfit is no noise.
    certain = gross or shaped or (noise.given.all() and not found.terms and not judged.irregular)
    noises, whole = Noises.around(found, () if certain else optional, quality.error_scale), None
    choices = replace(trial.choices, constraints=trial.constraints)
    if best.model.structure.edges and best.model.spectrum.count:
        own = whole = whole_posterior(best, quality, noises, choices)
        best = own.best.under(best.scatter)
    else:
        own = replace(profile(best, quality, among), noises=noises)
        best = own.best
        if best.points.windows and best.model.spectrum.count:
            whole = whole_posterior(best, quality, noises, choices)
    if shaped and not gross:  # The errors allow for that, but it is still a misfit.
        plain = quality_of(best.under(replace(best.scatter, shapes=None)))
        quality = plain if plain.misfit else quality
    return Conclusion(best, own, whole, quality, noises.estimates(), converged)


def _polished(trial: Trial, noise: dict[str, float], tolerance: float) -> tuple[Objective, bool]:
    """The fit under this `noise`, and whether it converged."""
    start = trial.unfitted(noise).objective
    scatter = replace(start.model.scatter(start.values)[0], shapes=start.scatter.shapes)
    return minimise(start.under(scatter), tolerance)


def quality_of(objective: Objective) -> Quality:
    lines = objective.components.sum(axis=0)
    return assess(objective.scatter, objective.residuals, lines, len(objective.free))


def quality_left_by(noise: NoiseFit) -> Quality:
    """Judge the residuals that a noise leaves, with all that its linearised model can explain."""
    solved = noise.solved
    return assess(
        solved.scatter, solved.residuals, noise.linear.signal.lines, np.sum(solved.span**2)
    )


def curves_of(objective: Objective) -> tuple[Curve, ...]:
    """The model beside each scan, at its points and on a finer grid."""
    fine = objective.points.finer()
    (on_fine,) = objective.model.signal_on(fine, objective.values[None])
    return curves(objective.scatter, objective.fitted, fine, on_fine)


def curves(scatter: Scatter, level: Array, fine: Points, *on_fine: Array) -> tuple[Curve, ...]:
    """Split the model by scan. `on_fine` is its level on `fine`, then any band around it."""
    points, fitted, found = scatter.points, scatter.mean(level), []
    for part, other in zip(points.parts, fine.parts, strict=True):
        drawn = [y[other] for y in on_fine]
        if scatter.floor is not None:
            floor = np.interp(fine.f0[other], points.f0[part], scatter.floor[part])
            drawn = [rice.mean(y, floor) for y in drawn]
        found.append(
            Curve(fitted[part], scatter.sigma[part], scatter.used[part], fine.f0[other], *drawn)
        )
    return tuple(found)
