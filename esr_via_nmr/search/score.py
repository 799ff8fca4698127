"""The one score by which models are compared: −2 log (evidence × prior odds). Lower is better.

The evidence charges each parameter for the part of its prior that the data rule out. The prices
here are the prior odds against each optional part, in the same units.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..engine.noise_fit import NoiseFit
from ..engine.objective import Objective
from ..model.irregular import irregular_shapes
from ..model.spectra.crystal import Crystal, state_of
from ..model.spectra.free_lines import FreeLines
from ..model.spectra.histogram import stretches
from ..model.spectra.in_field import InField
from ..nv.geometry import Geometry
from .choices import Choices
from .line_prices import HUMP, LINE_IN_HUMP, price_of_lines

STRAY_LINE = 12.0
# Any shape but the Gaussian. Without a sweep, power broadening makes it common.
WINGS, UNSWEPT_WINGS = 7.0, 2.0
BACKGROUND_TERM, SETTLING = 3.0, 8.0
# Magnitudes seldom have a background of their own, and with one they can imitate signed data.
BACKGROUND_IN_MAGNITUDE = 6.0
# One that follows another costs half, since a glitch can last.
WILD_POINT = 17.0
# The plain board is the more precise where it is right, so the sweep's edges must be clear.
EDGES = 7.0
# No real line follows a textbook shape, but most are too noisy to show it.
IRREGULAR_LINES = 8.0
# For each option of a spectrum in a field that is loose. Every diamond has satellites.
LOOSE = {
    "splitting": 6.0,
    "angle": 6.0,
    "strain": 4.0,
    "orientation": 4.0,
    "satellites": 0.0,
    "widths": 6.0,
    "places": 8.0,
}
NITROGEN = 2.0
# Users who ask for a vector scan a line of each axis. Without this, any two lines could be one axis
# across a strong field.
UNSCANNED_AXIS = 4.0
# The prior on a crystal's areas is Gaussian, which makes too little of one that is many times
# smaller than the others. So their log ratios, over these spreads, cost up to `FAINT` each. Without
# this, satellites and wings pass for faint NV axes.
FAINT, _AXES_DIFFER, _BRANCHES_DIFFER, _ANTENNA_MHZ = 8.0, 0.7, 0.35, 1000.0
# A stray line costs as any line does, and this much more if it holds all the area.
STRAY_AREA = 30.0
# A weak one near a satellite of the model is likely that satellite, out of place or out of shape.
STRAY_SATELLITE = -10.0
# So is one this near a transition, where the carbons beyond the first shell have theirs.
OUTER_SHELLS_MHZ = 20.0
_SATELLITE_HEIGHT, _SATELLITE_REACH_MHZ, _SATELLITE_REACH_PER_WIDTH = 0.35, 8.0, 0.3


@dataclass(frozen=True, eq=False)
class Score:
    """The `price` of a model's parts, its `noise`, and whether its lines are `irregular`.

    A fit then allows for their `shapes`.
    """

    price: float
    noise: NoiseFit
    irregular: bool = False
    shapes: Array | None = None

    @property
    def total(self) -> float:
        return self.noise.score + self.price + (IRREGULAR_LINES if self.irregular else 0)


def scores(objective: Objective, choices: Choices, clipped: Array) -> list[Score]:
    """With lines of the exact shape, and with irregular ones if that could be better."""
    price = _price(objective, choices) + _price_of_clipped(objective, clipped)
    exact = Score(price, NoiseFit.of(objective).with_best_floors())
    centers, widths, _ = objective.model.spectrum.lines(objective.families)
    ripples = irregular_shapes(
        objective.points, centers, widths, objective.components[: len(centers)]
    )
    linear = exact.noise.linear
    # Ripples that are lost in the noise would only cost time.
    ripples = ripples[np.sum((ripples * objective.scatter.weights) ** 2, axis=1) > 1]
    if not len(ripples):
        return [exact]
    loose = NoiseFit(
        replace(
            linear,
            slopes=np.vstack([linear.slopes, ripples]),
            position=np.pad(linear.position, (0, len(ripples))),
        ),
        exact.noise.parameters,
    )
    if loose.solved.deviance > exact.noise.solved.deviance + IRREGULAR_LINES * bool(loose.terms):
        return [exact]
    # Rice's likelihood is taken at the fitted level, which must therefore stay close to the data.
    shapes = None if objective.model.noise.magnitudes else ripples
    return [exact, Score(exact.price, loose.with_best_floors(), True, shapes)]


def _price_of_clipped(objective: Objective, clipped: Array) -> float:
    """Clipped points are not fitted, but they do say that the signal was at least that far out."""
    short = objective.departures * np.sign(objective.points.centered) / objective.scatter.sigma
    return float(np.minimum(short[clipped].clip(0) ** 2, WILD_POINT).sum())


def _price(objective: Objective, choices: Choices) -> float:
    model, structure = objective.model, objective.model.structure
    price = (
        BACKGROUND_TERM * max(structure.baseline_order, 0)
        + EDGES * structure.edges
        + SETTLING * structure.settles
        + BACKGROUND_IN_MAGNITUDE * (model.noise.magnitudes and structure.baseline_order >= 0)
        + WILD_POINT * (np.sum(~model.noise.used) + len(stretches(~model.noise.used))) / 2
    )
    if getattr(model.spectrum, "shape", "gaussian") != "gaussian":
        price += WINGS if objective.points.windows else UNSWEPT_WINGS
    if isinstance(model.spectrum, FreeLines):
        price += price_of_lines(objective, choices.baseline_order is None)
    if isinstance(model.spectrum, InField):
        price += sum(LOOSE[option] for option in model.spectrum.loose)
    if isinstance(model.spectrum, Crystal):
        price += _price_of_crystal(objective, model.spectrum)
    return float(price)


def _price_of_crystal(objective: Objective, crystal: Crystal) -> float:
    price, own = NITROGEN * bool(crystal.nitrogen), crystal.transitions
    centers, widths, areas = crystal.lines(objective.families)
    scanned = objective.points.sees(centers, widths.min() / 2)
    price += float(price_of_unscanned(crystal.geometry, scanned[:own]))
    price += _price_of_areas(centers[:own], areas[:own], scanned[:own])
    if crystal.count == own:
        return price
    areas = areas * scanned
    lines = np.transpose([centers, widths, areas])
    gaps = abs(centers[:, None] - centers[:own])
    satellites = like_satellites(crystal.geometry, state_of(objective.families), lines)
    satellites |= ~tall(lines) & (gaps.min(axis=1) < OUTER_SHELLS_MHZ)
    prices = np.where(
        satellites, STRAY_SATELLITE, STRAY_LINE + STRAY_AREA * areas / (areas.sum() or 1)
    )
    apart = np.min(2 * gaps / (widths[:, None] + widths[:own]), axis=1)
    prices += np.interp(apart, HUMP, [LINE_IN_HUMP, 0])
    return price + prices[own:].sum()


def _price_of_areas(centers: Array, areas: Array, scanned: Array) -> float:
    """For each axis: how far it falls short of the others, and its branches of each other."""
    seen = np.reshape(areas * scanned, (-1, 2)) + 1e-9 * areas.max() + 1e-300
    counts = np.reshape(scanned, (-1, 2)).sum(axis=1)
    means = seen.sum(axis=1)[counts > 0] / counts[counts > 0]
    faint = np.log(means * len(means) / means.sum()).clip(max=0) / _AXES_DIFFER
    spreads = _BRANCHES_DIFFER + np.diff(centers)[::2] / _ANTENNA_MHZ
    uneven = (np.log(seen[:, 0] / seen[:, 1]) / spreads)[counts == 2]
    return float(np.minimum(np.append(faint, uneven) ** 2, FAINT).sum())


def price_of_unscanned(geometry: Geometry, scanned: Array) -> Array:
    """From whether each transition was scanned, shape (..., transitions)."""
    axes = np.sum(~scanned[..., ::2] & ~scanned[..., 1::2], axis=-1)
    return UNSCANNED_AXIS * axes * (geometry.name == "vector")


def tall(lines: Array) -> Array:
    """For rows of centre, FWHM and area: whether each is too tall to be a satellite."""
    heights = lines[:, 2] / lines[:, 1]
    return heights >= _SATELLITE_HEIGHT * heights.max()


def like_satellites(geometry: Geometry, state: Array, lines: Array) -> Array:
    """Whether each line is not `tall`, and near a first-shell satellite."""
    centers, widths, _ = lines.T
    gaps = abs(geometry.nearest_satellites(state, centers)[0] - centers)
    return ~tall(lines) & (gaps < _SATELLITE_REACH_MHZ + _SATELLITE_REACH_PER_WIDTH * widths)
