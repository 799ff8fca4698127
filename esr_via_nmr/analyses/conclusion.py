"""From the model that the search chose to estimates, for any spectrum."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ..arrays import Array
from ..engine.averaging import Noises
from ..engine.intervals import Uncertainty, profile
from ..engine.least_squares import FINE, minimise
from ..engine.noise_fit import NoiseFit
from ..engine.objective import Objective
from ..engine.quality import assess
from ..model import rice
from ..model.constraints import check_bounds
from ..model.parameters import numbered
from ..model.points import Points
from ..model.scatter import Scatter
from ..results.records import Curve, Estimate, Quality
from ..search.moves import improved, noise_terms
from ..search.trial import Trial

# Standard errors from zero at which the shift is clear enough to ask for its form.
_CLEAR_SHIFT = 4.0


@dataclass(frozen=True, eq=False)
class Conclusion:
    """The final fit. `converged` is false if the optimiser gave up."""

    uncertainty: Uncertainty
    quality: Quality
    noise: dict[str, Estimate]
    converged: bool

    @property
    def best(self) -> Objective:
        return self.uncertainty.best

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        """Those of the signal."""
        names = self.best.model.names[: self.best.model.of_noise.start]
        return dict(zip(names, self.uncertainty.parameters(), strict=False))


def conclude(trial: Trial) -> Conclusion:
    """Polish the fit, judge its residuals and find the intervals."""
    trial = _with_undershoot(trial)
    optional, judged = trial.choices.optional_noise, trial.judged
    noise = trial.objective.model.noise
    # σ that is merely too small is reported as a misfit, with the factor on the errors.
    trusted = dict.fromkeys(compress(numbered("noise", len(noise.given)), noise.given), 1.0)
    trusted = trusted if "noise" in optional else {}
    best, converged = _polished(
        trial, judged.noise.values | ({} if judged.noise.terms else trusted)
    )
    quality = quality_of(best)
    explained = judged.noise.solved
    left = assess(
        explained.scatter,
        explained.residuals,
        judged.noise.linear.signal.lines,
        np.sum(explained.span**2),
    )
    if gross := left.misfit or judged.noise.at_limit():
        # Noise that took up the misfit would hide it.
        values = trial.with_plain_noise().objective.named | trusted
        best, converged = _polished(trial, values)
        quality = replace(quality_of(best), misfit=True)
    of_signal = slice(best.model.of_noise.start)
    check_bounds(best.parameters[of_signal], best.values[of_signal])
    found, optional = NoiseFit.of(best), optional - {"noise"}
    # The user's σ is believed where the data ask for nothing more, and a misfit is no noise.
    certain = gross or (noise.given.all() and not found.terms and not judged.irregular)
    noises = Noises.around(found, () if certain else optional)
    uncertainty = replace(profile(best, quality), noises=noises)
    return Conclusion(uncertainty, quality, noises.estimates(), converged)


def _polished(trial: Trial, noise: dict[str, float]) -> tuple[Objective, bool]:
    start = trial.unfitted(noise).objective
    return minimise(Objective(start.model, start.parameters), FINE)


def _with_undershoot(trial: Trial) -> Trial:
    """Free the undershoot of each window whose shift is clear, or that the user has bounded."""
    objective = trial.unfitted().objective
    index = objective.model.index
    errors = np.sqrt(np.diag(objective.covariance)[index["shift_mhz"]])
    errors *= quality_of(objective).error_scale
    wanted = (abs(objective.families["shift_mhz"]) > _CLEAR_SHIFT * errors) & (errors > 0)
    undershoots = objective.parameters[index["undershoot"]]
    start = {p.name: 0.5 for p, clear in zip(undershoots, wanted, strict=True) if clear or p.lower}
    return improved(trial.refit(start).settled(), [noise_terms]) if start else trial


def quality_of(objective: Objective) -> Quality:
    lines = objective.components.sum(axis=0)
    return assess(objective.scatter, objective.residuals, lines, len(objective.free))


def curves_of(objective: Objective) -> tuple[Curve, ...]:
    """The model beside each scan, at its points and on a finer grid."""
    fine = objective.points.finer()
    on_fine = objective.model.on(fine).signal(objective.values)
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
