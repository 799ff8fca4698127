"""From the model that the search chose to final values and intervals, for any spectrum."""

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
    """The `best` fit, with the intervals of its `own` model and of the `whole` one.

    The whole model has the sweep's edges free, and gives the total error. Without a sweep it is
    None, and if the fit has the edges itself the two are one. `converged` is the optimiser's
    verdict.
    """

    best: Objective
    own: Uncertainty
    whole: Uncertainty | None
    quality: Quality
    noise: dict[str, Estimate]
    converged: bool

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """Estimates of the signal's parameters. The spectrum's also have a total error."""
        model, found = self.best.model, list(self.own.parameters)
        count = model.index["amplitude"].start
        found[:count] = self._with_totals(lambda posterior: posterior.parameters[:count])
        return dict(zip(model.names[: model.of_noise.start], found, strict=False))

    def estimates(self, quantities: Callable[[Values], Array]) -> list[Estimate]:
        """Estimate any function of the parameters, with its statistical and its total error."""
        return self._with_totals(lambda u: u.estimates(lambda x: quantities(u.best.model.split(x))))

    def _with_totals(self, read: Callable[[Uncertainty], list[Estimate]]) -> list[Estimate]:
        """Read estimates from both posteriors, and make the second the total error of the first."""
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
    is_exact = among is None and trial.judged.shapes is None
    if is_exact:  # The errors must not depend on the way by which the search got here.
        trial = trial.unfitted().fitted(FINE).with_settled_prior()
    has_shapes, noise = trial.judged.shapes is not None, trial.judged.noise.with_best_floors(FINE)
    # In a gross misfit, noise that took up the residuals would hide them.
    is_gross = quality_left_by(noise).misfit or noise.at_limit()
    values = {} if noise.terms and not is_gross else _given_sigma(trial)
    best, converged = _polished(
        trial.with_plain_noise() if is_gross else trial,
        values if is_gross else noise.values | values,
        FINE if is_exact and not has_shapes else CLOSE,
    )
    quality = replace(quality_of(best), misfit=True) if is_gross else quality_of(best)
    of_signal = slice(best.model.of_noise.start)
    check_bounds(best.parameters[of_signal], best.values[of_signal])

    found = NoiseFit.of(best)
    # The user's σ is believed where the data ask for nothing more, and a misfit is no noise.
    is_as_given = best.model.noise.given.all() and not found.terms and not trial.judged.irregular
    is_known = is_gross or has_shapes or is_as_given
    optional = () if is_known else trial.choices.optional_noise - {"noise"}
    noises = Noises.around(found, optional, quality.error_scale)
    own, whole = _posteriors(trial, best, quality, noises, among)
    best = own.best.under(best.scatter)
    if has_shapes and not is_gross:  # The errors allow for them, but it is still a misfit.
        plain = quality_of(best.under(replace(best.scatter, shapes=None)))
        quality = plain if plain.misfit else quality
    return Conclusion(best, own, whole, quality, noises.estimates(), converged)


def _posteriors(
    trial: Trial, best: Objective, quality: Quality, noises: Noises, among: Collection[str] | None
) -> tuple[Uncertainty, Uncertainty | None]:
    """Profile the fit's own model, and the whole one with the sweep's edges."""
    choices = replace(trial.choices, constraints=trial.constraints)
    has_lines = best.model.spectrum.count
    if best.model.structure.edges and has_lines:
        whole = whole_posterior(best, quality, noises, choices)
        return whole, whole
    own = replace(profile(best, quality, among), noises=noises)
    is_swept = best.points.windows and has_lines
    return own, whole_posterior(own.best, quality, noises, choices) if is_swept else None


def _given_sigma(trial: Trial) -> dict[str, float]:
    """Values that hold each given σ as it is. If it is too small, that is reported as a misfit."""
    given = trial.points.has_sigma & ("noise" in trial.choices.optional_noise)
    return dict.fromkeys(compress(numbered("noise", len(given)), given), 1.0)


def _polished(trial: Trial, noise: dict[str, float], tolerance: float) -> tuple[Objective, bool]:
    """Fit under these values of the `noise`, and say whether that converged."""
    start = trial.unfitted(noise).objective
    scatter = replace(start.model.scatter(start.values)[0], shapes=start.scatter.shapes)
    return minimise(start.under(scatter), tolerance)


def quality_of(objective: Objective) -> Quality:
    """Judge a fit's residuals under the noise that it holds."""
    lines = objective.components.sum(axis=0)
    return assess(objective.scatter, objective.residuals, lines, len(objective.free))


def quality_left_by(noise: NoiseFit) -> Quality:
    """Judge the residuals under a fitted noise, after one last linear step of the model's fit."""
    solved = noise.solved
    parameters = np.sum(solved.span**2)
    return assess(solved.scatter, solved.residuals, noise.linear.signal.lines, parameters)


def curves_of(objective: Objective) -> tuple[Curve, ...]:
    """The model beside each scan, at its points and on a finer grid."""
    fine = objective.points.finer()
    (on_fine,) = objective.model.signal_on(fine, objective.values[None])
    return curves(objective.scatter, objective.fitted, fine, on_fine)


def curves(scatter: Scatter, level: Array, fine: Points, *on_fine: Array) -> tuple[Curve, ...]:
    """Make a `Curve` for each scan. `on_fine` is the model on the `fine` grid, then any band."""
    points, fitted, found = scatter.points, scatter.mean(level), []
    for part, other in zip(points.parts, fine.parts, strict=True):
        drawn = [y[other] for y in on_fine]
        if scatter.floor is not None:
            floor = np.interp(fine.f0[other], points.f0[part], scatter.floor[part])
            drawn = [rice.mean(y, floor) for y in drawn]
        at_points = fitted[part], scatter.sigma[part], scatter.used[part]
        found.append(Curve(*at_points, fine.f0[other], *drawn))
    return tuple(found)
