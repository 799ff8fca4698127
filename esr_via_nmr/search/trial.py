"""A trial: one candidate model with its fit and its score, which the search's moves change."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.least_squares import ROUGH, solve
from ..engine.noise_fit import NoiseFit
from ..engine.objective import Objective
from ..model.constraints import Constraints
from ..model.edges import EDGE_TERMS
from ..model.measurement import Measurement, Structure
from ..model.noise import Noise
from ..model.parameters import Start, by_number
from ..model.points import Points
from ..model.responses.plain import Response
from ..model.scatter import Scatter
from ..model.wild import clipped_points, without_spikes
from .choices import Choices
from .score import Score, scores

# Variances that agree to this share make the same prior.
_SAME_PRIOR = 0.2


@dataclass(frozen=True, eq=False)
class Trial:
    """One candidate model in the search, with its fit and its score. It is immutable.

    The methods that change the model return a trial that is not yet fitted, so that changes can be
    chained. `fitted` then fits it with the noise held, and `settled` fits the noise too.
    `constraints` are those of the user's `choices` that apply so far, and `clipped` marks the flat
    top of a clipped line.
    """

    objective: Objective
    choices: Choices
    constraints: Constraints
    clipped: Array
    is_fitted: bool = False

    @classmethod
    def blank(
        cls, points: Points, structure: Structure, choices: Choices, constraints: Constraints
    ) -> "Trial":
        """Make the first trial of a search, with the noise estimated from neighbouring points."""
        noise, prior = without_spikes(points), choices.calibration
        structure = replace(
            structure,
            positive_fraction=choices.positive_fraction,
            builds_up=bool(choices.buildup(points, structure.spectrum)),
            detection=choices.detection or "signed",
            edges=EDGE_TERMS if choices.has_edges else (),
            prior=choices.edge_prior(points) if choices.has_edges else None,
        )
        floors = noise.rough_floors(points.signal)
        # A σ that is far too small would make lines of the noise.
        floors[noise.given & ((floors < 2) | ("noise" not in choices.optional_noise))] = 1
        start = by_number("noise", floors)
        start[f"gain_{points.reference + 1}"] = choices.signs(points)[0]
        start |= choices.noise_start(points)
        start |= dict(zip(prior.names, prior.mean.tolist(), strict=True)) if prior else {}
        objective = _built(structure, noise, constraints, start, None)
        return cls(objective, choices, constraints, clipped_points(points))

    @property
    def points(self) -> Points:
        return self.objective.points

    @property
    def structure(self) -> Structure:
        return self.objective.model.structure

    @property
    def spectrum(self) -> Any:
        """Its `Spectrum`. Each move knows which kind it acts on."""
        return self.objective.model.spectrum

    @property
    def response(self) -> Response:
        return self.objective.model.response

    @property
    def sign(self) -> float:
        """+1 if the lines are peaks in the reference scan, and −1 if they are dips."""
        return np.sign(self.objective.families["gain"][self.points.reference])

    @property
    def used(self) -> Array:
        """Which points are fitted. The others are set aside as wild or clipped."""
        return self.objective.model.noise.used

    @property
    def given_buildup(self) -> bool | None:
        """Whether the user's choices demand a build-up or forbid it. None leaves that open."""
        return self.choices.buildup(self.points, self.structure.spectrum)

    @cached_property
    def scores(self) -> list[Score]:
        """The scores with exact line shapes, and with irregular ones if that may be better."""
        return scores(self.objective, self.choices, self.clipped)

    @property
    def judged(self) -> Score:
        """The lower of the `scores`, which also holds the noise that was fitted for it."""
        return min(self.scores, key=lambda score: score.total)

    @property
    def score(self) -> float:
        """−2 log (evidence × prior odds). Lower is better."""
        return self.judged.total

    def unfitted(
        self, start: Start | None = None, used: Array | None = None, **structure: Any
    ) -> "Trial":
        """Change starting values, the points that are `used`, or fields of the `Structure`.

        All other parameters keep their present values. The result is not yet fitted.
        """
        trial = self.with_noise(self.judged.noise, self.judged.shapes) if self.is_fitted else self
        noise, scatter = trial.objective.model.noise, trial.objective.scatter
        if used is not None:
            noise, scatter = replace(noise, used=used), replace(scatter, used=used)
        return trial._rebuilt(noise, scatter, start or {}, structure)

    def _rebuilt(self, noise: Noise, scatter: Scatter | None, start: Start, new: dict) -> "Trial":
        structure, values = replace(self.structure, **new), {**self.objective.named, **start}
        objective = _built(structure, noise, self.constraints, values, scatter)
        return replace(self, objective=objective, is_fitted=False)

    def on(self, points: Points) -> "Trial":
        """Put the same model on other points of the same sweeps. The result is not yet fitted."""
        clipped, magnitudes = clipped_points(points), self.objective.model.noise.magnitudes
        noise = Noise(points, without_spikes(points).used & ~clipped, magnitudes)
        return replace(self, clipped=clipped)._rebuilt(noise, None, {}, {})

    def with_edges(self, start: Start | None = None) -> "Trial":
        """Add the sweep's edges, or renew their prior for the size that they now have."""
        objective = self.objective
        undershoots = objective.settings[objective.model.index["undershoot"]]
        start = {p.name: 1.0 for p in undershoots if p.fixed} | dict(start or {})
        prior = self.choices.edge_prior(self.points, objective)
        return self.unfitted(start, edges=EDGE_TERMS, prior=prior)

    def with_noise(self, noise: NoiseFit, shapes: Array | None = None) -> "Trial":
        """Hold this noise, and allow for these irregular shapes."""
        objective = self.objective.with_parameters(noise.parameters.values())
        scatter = replace(noise.solved.scatter, shapes=shapes)
        return replace(self, objective=objective.under(scatter), is_fitted=False)

    def with_plain_noise(self) -> "Trial":
        """Remove the optional terms of the noise, which may be hiding lines."""
        noise = self.judged.noise
        plain = noise.only(set(noise.terms) - self.choices.optional_noise)
        is_rician = self.objective.model.noise.magnitudes
        return self.with_noise(plain if is_rician else plain.with_rough_floors())

    def as_detected(self, magnitudes: bool, start: Start, **structure: Any) -> "Trial":
        """Take the data as `magnitudes` or as signed, with the noise that `start` gives."""
        noise = replace(self.objective.model.noise, magnitudes=magnitudes)
        return self.unfitted()._rebuilt(noise, None, start, structure)

    def fitted(self, tolerance: float = ROUGH) -> "Trial":
        """Minimise χ² with the noise held."""
        return replace(self, objective=solve(self.objective, tolerance), is_fitted=True)

    def refit(
        self, start: Start | None = None, used: Array | None = None, **structure: Any
    ) -> "Trial":
        """Change the trial as `unfitted` does, and fit it."""
        return self.unfitted(start, used, **structure).fitted()

    def settled(self) -> "Trial":
        """Fit the noise and the model in turn until they agree, since each depends on the other."""
        trial = self
        for _ in range(4):
            noise, held = trial.judged.noise.tuned(), trial.objective.scatter
            same_shapes = (trial.judged.shapes is None) == (held.shapes is None)
            if same_shapes and noise.solved.scatter.resembles(held):
                break
            trial = trial.with_noise(noise, trial.judged.shapes).fitted()
        return trial.with_settled_prior()

    def with_settled_prior(self) -> "Trial":
        """Fit again until the prior on the edges suits their fitted size, on which it depends."""
        trial = self
        for _ in range(4 if self.structure.edges else 0):
            held = trial.structure.prior
            wanted = self.choices.edge_prior(self.points, trial.objective)
            if held and np.allclose(held.covariance, wanted.covariance, _SAME_PRIOR, 0):
                break
            trial = trial.with_edges().fitted()
        return trial


def best_of(trials: Iterable[Trial]) -> Trial:
    """The one with the lowest score."""
    return min(trials, key=lambda trial: trial.score)


def _built(
    structure: Structure,
    noise: Noise,
    constraints: Constraints,
    start: Start,
    scatter: Scatter | None,
) -> Objective:
    """Make the objective of a structure, from `start` and under the constraints."""
    model = Measurement(structure, noise)
    by_name = {parameter.name: parameter for parameter in model.parameters(start)}
    parameters = constraints.applied([by_name[name] for name in model.names], model.family_of)
    return Objective.of(model, parameters, scatter)
