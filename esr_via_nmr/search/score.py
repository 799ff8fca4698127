"""The one score by which models are compared: −2 log (evidence × prior odds). Lower is better.

The evidence is the likelihood averaged over the parameters' priors, so each finely tuned parameter
costs something. The prior odds against each optional part are in `prices`.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..engine.noise_fit import NoiseFit
from ..engine.objective import Objective
from ..model.irregular import irregular_shapes
from ..model.spectra.crystal import Crystal
from ..model.spectra.free_lines import FreeLines
from ..model.spectra.histogram import stretches
from ..model.spectra.in_field import InField
from . import prices
from .choices import Choices
from .field_prices import price_of_crystal
from .line_prices import price_of_lines


@dataclass(frozen=True, eq=False)
class Score:
    """The parts of a score: the summed `price`, and the evidence under the fitted `noise`.

    If the lines are `irregular`, the rows of `shapes` are the distortions that a fit allows for.
    """

    price: float
    noise: NoiseFit
    irregular: bool = False
    shapes: Array | None = None

    @property
    def total(self) -> float:
        return self.noise.score + self.price + (prices.IRREGULAR_LINES if self.irregular else 0)


def scores(objective: Objective, choices: Choices, clipped: Array) -> list[Score]:
    """Score a fit with exact line shapes, and with irregular ones if that may be better."""
    price = _price(objective, choices) + _price_of_clipped(objective, clipped)
    exact = Score(price, NoiseFit.of(objective).with_best_floors())
    centers, widths, _ = objective.model.spectrum.lines(objective.families)
    lines = objective.components[: len(centers)]
    ripples = irregular_shapes(objective.points, centers, widths, lines)
    linear = exact.noise.linear
    # Ripples that are lost in the noise would only cost time.
    ripples = ripples[np.sum((ripples * objective.scatter.weights) ** 2, axis=1) > 1]
    if not len(ripples):
        return [exact]
    slopes = np.vstack([linear.slopes, ripples])
    position = np.pad(linear.position, (0, len(ripples)))
    loose = replace(exact.noise, linear=replace(linear, slopes=slopes, position=position))
    margin = prices.IRREGULAR_LINES * bool(loose.terms)
    if loose.solved.deviance > exact.noise.solved.deviance + margin:
        return [exact]
    # Rice's likelihood is taken at the fitted level, which must therefore stay close to the data.
    shapes = None if objective.model.noise.magnitudes else ripples
    return [exact, Score(exact.price, loose.with_best_floors(), True, shapes)]


def _price_of_clipped(objective: Objective, clipped: Array) -> float:
    """The price of clipped points that the curve does not reach.

    They are not fitted, but they do say that the signal was at least that far out.
    """
    short = objective.departures * np.sign(objective.points.centered) / objective.scatter.sigma
    return float(np.minimum(short[clipped].clip(0) ** 2, prices.WILD_POINT).sum())


def _price(objective: Objective, choices: Choices) -> float:
    """Add up the prices of all the optional parts that a model has."""
    model, structure = objective.model, objective.model.structure
    price = (
        prices.BACKGROUND_TERM * max(structure.baseline_order, 0)
        + prices.SETTLING * structure.settles
        + prices.BACKGROUND_IN_MAGNITUDE
        * (model.noise.magnitudes and structure.baseline_order >= 0)
        + prices.WILD_POINT * (np.sum(~model.noise.used) + len(stretches(~model.noise.used))) / 2
    )
    if structure.edges:
        price += prices.EDGES + prices.UNPAIRED_EDGES * (not model.response.fits_shift.all())
    if structure.builds_up:
        price += prices.BUILDUP + prices.STRONG_BUILDUP * min(objective.named["saturation"], 1)
    if getattr(model.spectrum, "shape", "gaussian") != "gaussian":
        price += prices.UNSWEPT_WINGS if model.response.usual_wings else prices.WINGS
    if isinstance(model.spectrum, FreeLines):
        price += price_of_lines(objective, choices.baseline_order is None)
        price += prices.UNASKED_NITROGEN * (model.spectrum.nitrogen != choices.mass_number)
    if isinstance(model.spectrum, InField):
        price += prices.OPTION * len(model.spectrum.loose - {"satellites"})
    if isinstance(model.spectrum, Crystal):
        price += price_of_crystal(objective, model.spectrum)
    return float(price)
