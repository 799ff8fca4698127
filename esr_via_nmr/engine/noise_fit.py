"""How large the terms of the noise are, from the evidence of a linearised model."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ..arrays import Array
from ..model import rice
from ..model.noise import TERMS, Signal
from ..model.parameters import Parameter
from ..model.scatter import Scatter
from .evidence import Linearised, Solved
from .objective import Objective

# The odds against each term, with the Occam factor of its size, as −2 log. The last is for a factor
# on the user's σ, which is believed unless the data clearly scatter more.
PRICES = {
    "gain_noise": 6.0,
    "jitter_mhz": 7.0,
    "gain_correlation": 5.0,
    "correlation": 7.0,
    "noise": 10.0,
}
CORRELATIONS = {"gain_correlation", "correlation"}
# Sizes up to these are usual: of the gain's noise, of its share that wanders, and of the jitter in
# steps. Without a limit, such noise would let one line stand for any blend.
_USUAL_GAIN, _USUAL_WANDER, _USUAL_JITTER = 0.1, 0.06, 0.5
# For dips in a light level. A gain that varied more would show beside the lines too.
_STEADY_GAIN = 0.025
# Beyond the usual size, the prior falls as a log-normal of this spread.
_EXCESS = 0.14
# Further prices of a correlation: at ρ = 1, and from where it is about as long as the lines.
_LONG_CORRELATION, _AS_LONG_AS_A_LINE = 16.0, 30.0
# A gain that wanders by more than this is a misfit.
_MOST_WANDER = 0.15
# The range and the precision of one search for a noise term's size, on a logarithmic scale.
_REACH, _NEAR = 1.5, 0.3


@dataclass(frozen=True, eq=False)
class NoiseFit:
    """One setting of the noise's `parameters`, by name, for a linearised model."""

    linear: Linearised
    parameters: Mapping[str, Parameter]

    @classmethod
    def of(cls, objective: Objective) -> "NoiseFit":
        parameters = objective.parameters[objective.model.of_noise]
        return cls(Linearised.of(objective), {p.name: p for p in parameters})

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @cached_property
    def terms(self) -> list[str]:
        """The optional terms that are fitted."""
        return [name for name in TERMS.values() if self.parameters[name].free]

    @cached_property
    def _floors(self) -> list[Parameter]:
        return [parameter for name, parameter in self.parameters.items() if name not in PRICES]

    def scatter(self, signal: Signal) -> Scatter:
        """The covariance of the points that these parameters give a `signal`."""
        values = {name: np.array([self.parameters[name].value]) for name in TERMS.values()}
        values["noise"] = np.array([floor.value for floor in self._floors])
        return self.linear.noise.at(values, signal)

    @cached_property
    def solved(self) -> Solved:
        return self.linear.solved(self.scatter(self.linear.signal))

    @property
    def doubts_sigma(self) -> bool:
        """Whether a factor on the user's σ is being fitted."""
        return bool(self.linear.noise.given @ [floor.free for floor in self._floors])

    @property
    def score(self) -> float:
        """The `deviance` with the price of each term."""
        prices = sum(PRICES[name] for name in self.terms) + PRICES["noise"] * self.doubts_sigma
        return self.deviance + prices + self._price_of_correlation

    @property
    def _price_of_correlation(self) -> float:
        """The further price of correlated noise, which rises with its length.

        A long correlation can stand in for weak lines, and one as long as a line for any.
        """
        if "correlation" not in self.terms:
            return 0.0
        rho, lines = self.values["correlation"], self.linear.signal.lines
        # The lines' width in points, which is exact for a Gaussian.
        steps = np.linalg.norm(np.diff(lines))
        fwhm = 1.67 * np.linalg.norm(lines) / steps if steps else np.inf
        return _LONG_CORRELATION * rho**2 + _AS_LONG_AS_A_LINE * min(1.5 / (1 - rho) / fwhm, 1) ** 2

    @cached_property
    def deviance(self) -> float:
        """−2 log of the evidence, times the prior on the sizes of the terms."""
        return self.solved.deviance + self.excess

    @property
    def excess(self) -> float:
        """−2 log of the prior on the terms' sizes. It rises from 0 beyond the usual sizes."""
        fitted = {name: self.values[name] * (name in self.terms) for name in TERMS.values()}
        points, (level, lines, _) = self.linear.noise.points, self.linear.signal
        is_steady = not points.windows and abs(np.median(level - lines)) > abs(lines).max()
        gain, rho = fitted["gain_noise"], fitted["gain_correlation"] + fitted["correlation"]
        sizes = (
            gain / (_STEADY_GAIN if is_steady else _USUAL_GAIN),
            gain * math.sqrt(rho) / _USUAL_WANDER,
            fitted["jitter_mhz"] / (_USUAL_JITTER * min(points.steps)),
        )
        return sum(math.log(max(size, 1)) ** 2 for size in sizes) / _EXCESS**2

    def at_limit(self) -> bool:
        """Whether a noise term is larger than real noise can be, and so is hiding a misfit."""
        terms = (self.parameters[name] for name in self.terms if name != "gain_correlation")
        wanders = "gain_correlation" in self.terms and self.values["gain_noise"] > _MOST_WANDER
        return wanders or any(term.value > 0.98 * term.bounds[1] for term in terms)

    def _with(self, values: Mapping[str, float], **settings: Any) -> "NoiseFit":
        known = self.parameters
        changed = {n: replace(known[n], value=float(v), **settings) for n, v in values.items()}
        return NoiseFit(self.linear, {**known, **changed})

    def at(self, name: str, coordinate: float) -> "NoiseFit":
        """Move one term to a place on the scale of `coordinates`.

        A correlation changes at a constant scatter between neighbours, since that is well known.
        """
        if name not in CORRELATIONS:
            return self._with({name: np.exp(coordinate)})
        rho = -np.expm1(-coordinate)
        factor = np.sqrt((1 - self.parameters[name].value ** 2) / (1 - rho**2))
        sizes = [self.parameters["gain_noise"]]
        if name == "correlation":
            sizes += [self.parameters["jitter_mhz"], *self._floors]
        scaled = {p.name: np.clip(p.value * factor, *p.bounds) for p in sizes if p.free}
        return self._with({name: rho, **scaled})

    def coordinates(self, name: str) -> Array:
        """The term's value and its bounds, on a scale where its prior is about flat."""
        values = np.array([self.parameters[name].value, *self.parameters[name].bounds])
        return -np.log1p(-values) if name in CORRELATIONS else np.log(values.clip(1e-9))

    def _with_best(self, name: str) -> "NoiseFit":
        """Find the best size of one term, within reach of its present one."""
        here, *ends = self.coordinates(name)
        bounds, at = np.clip([here - _REACH, here + _REACH], *ends), cache(partial(self.at, name))
        found = minimize_scalar(lambda x: at(x).deviance, bounds=bounds, options={"xatol": _NEAR})
        return min(self, at(found.x), key=lambda fit: fit.deviance)

    def with_best_floors(self, tolerance: float = 1e-2) -> "NoiseFit":
        """Scale each scan's noise floor until its χ² equals its effective degrees of freedom."""
        fit = self
        for _ in range(10 if any(floor.free for floor in self._floors) else 0):
            values, pairs = fit.values, zip(fit._floors, fit._floor_ratios(), strict=True)
            floors = {p.name: np.clip(p.value * ratio, *p.bounds) for p, ratio in pairs if p.free}
            if all(abs(value / values[name] - 1) < tolerance for name, value in floors.items()):
                break
            fit = fit._with(floors)
        return fit

    def _floor_ratios(self) -> Array:
        """The factor by which each floor is too small."""
        solved, noise, (level, lines, slope) = self.solved, self.linear.noise, self.linear.signal
        values = self.values

        def by_scan(terms: Array) -> Array:
            return np.bincount(noise.floor_of, noise.points.by_scan(terms))[noise.floor_of]

        extra = np.hypot(values["gain_noise"] * lines, values["jitter_mhz"] * slope) ** 2
        share = noise.used * (1 - extra / solved.scatter.sigma**2).clip(1e-6)
        if solved.scatter.floor is not None:  # A magnitude's mean tells more than its scatter.
            total = solved.scatter.floor**2 + extra
            power = rice.noise_power(noise.points.signal, level, total) / total
            return np.sqrt(by_scan(share * power) / by_scan(share))
        freedom = by_scan(share * (1 - np.sum(solved.span**2, axis=0)))
        return np.sqrt(by_scan(share * solved.residuals**2) / freedom.clip(1e-9))

    def tuned(self) -> "NoiseFit":
        """Find the best sizes for the floors and for the terms that it has."""
        fit = self.with_best_floors()
        for _ in range(6 if self.terms else 0):
            before = fit.deviance
            for name in self.terms:
                fit = fit._with_best(name)
            fit = fit.with_best_floors()
            if fit.deviance > before - 1:
                break
        return fit

    def with_terms(self, starts: Mapping[str, float]) -> "NoiseFit":
        """Add these terms, at these sizes."""
        known = self.parameters
        inside = {name: np.clip(value, *known[name].bounds) for name, value in starts.items()}
        return self._with(inside, fixed=False)

    def only(self, terms: Collection[str]) -> "NoiseFit":
        """Remove all optional terms but these."""
        return self._with({name: 0.0 for name in self.terms if name not in terms}, fixed=True)

    def with_rough_floors(self) -> "NoiseFit":
        """Take the fitted floors from neighbouring residuals, which a misfit does not raise."""
        noise = self.linear.noise
        rough = noise.rough_floors(noise.points.signal - self.linear.signal.level)
        floors = zip(self._floors, rough, strict=True)
        return self._with({p.name: np.clip(value, *p.bounds) for p, value in floors if p.free})

    def with_sigma(self, believed: bool) -> "NoiseFit":
        """Hold the user's σ as it is if it is `believed`, or else fit a factor on it."""
        given = compress(self._floors, self.linear.noise.given)
        return self._with({floor.name: 1.0 for floor in given}, fixed=believed)
