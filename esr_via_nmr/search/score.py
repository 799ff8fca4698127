"""The one score by which models are compared: −2 log (evidence × prior odds). Lower is better.

The evidence charges each parameter for the part of its prior that the data rule out. The prices
here are the prior odds against each optional part, in the same units.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Array
from ..engine.noise_fit import NoiseFit
from ..engine.objective import Objective
from ..model.spectra.crystal import Crystal, state_of
from ..model.spectra.free_lines import FreeLines
from ..model.spectra.in_field import InField
from ..model.spectra.lines import FWHM_PER_SIGMA
from ..nv.geometry import Geometry
from .choices import Choices

LINE, FIRST_LINE = 12.0, -3.0
# The lines of one sample, satellites too, tend to be within a factor `_ALIKE` in width.
LIKE_WIDTH, _ALIKE = -10.5, 1.6
# Users place their scans around their lines. Without this, lines at both ends can stand in for the
# baseline, and outline a peak as the gap between them.
LINE_ON_EDGE = 12.0
# Lines that are not `RESOLVED`, in widths, form one hump. That is more likely one line with wings.
LINE_IN_HUMP, RESOLVED = 40.0, 0.85
# In a comb of one width, each further line has few places to be, and an area like its neighbours'.
IN_COMB = -17.0
# A very broad feature that is `_GENTLER` than the steepest line is background, and never a line.
BACKGROUND_AS_LINE, _GENTLER = 1e9, 8.0
SHAPE = {"gaussian": 0.0, "lorentzian": 7.0, "pseudo-voigt": 7.0}
BACKGROUND_TERM, SETTLING = 3.0, 8.0
# Magnitudes seldom have a background of their own, and with one they can imitate signed data.
BACKGROUND_IN_MAGNITUDE = 6.0
WILD_POINT = 17.0
# The plain board is the more precise where it is right, so the sweep's edges must be clear.
EDGES = 7.0
# No real line follows a textbook shape. One that is skewed or flat-topped by about `_IRREGULARITY`
# of its height is a single line, and not two.
IRREGULAR_LINES, _IRREGULARITY = 8.0, 0.05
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
    """The `price` of a model's parts, its best `noise`, and whether its lines are `irregular`."""

    price: float
    noise: NoiseFit
    irregular: bool

    @property
    def total(self) -> float:
        return self.noise.score + self.price + (IRREGULAR_LINES if self.irregular else 0)


def scores(objective: Objective, choices: Choices) -> list[Score]:
    """With lines of the exact shape, and with irregular ones if that could be better."""
    exact = Score(_price(objective, choices), NoiseFit.of(objective).tuned(), False)
    linear, ripples = exact.noise.linear, _irregularities(objective)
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
    return [exact, Score(exact.price, loose.tuned(), True)]


def _price(objective: Objective, choices: Choices) -> float:
    model, structure = objective.model, objective.model.structure
    price = (
        BACKGROUND_TERM * max(structure.baseline_order, 0)
        + EDGES * structure.edges
        + SETTLING * structure.settles
        + BACKGROUND_IN_MAGNITUDE * (model.noise.magnitudes and structure.baseline_order >= 0)
        + WILD_POINT * np.sum(~model.noise.used)
    )
    if isinstance(model.spectrum, FreeLines):
        price += _price_of_lines(objective, model.spectrum)
        if choices.baseline_order is None and is_background(objective).any():
            price += BACKGROUND_AS_LINE
    if isinstance(model.spectrum, InField):
        price += sum(LOOSE[option] for option in model.spectrum.loose)
    if isinstance(model.spectrum, Crystal):
        price += _price_of_crystal(objective, model.spectrum)
    return float(price)


def _price_of_crystal(objective: Objective, crystal: Crystal) -> float:
    price, own = SHAPE[crystal.shape] + NITROGEN * bool(crystal.nitrogen), crystal.transitions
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
    prices = np.where(satellites, STRAY_SATELLITE, LINE + STRAY_AREA * areas / (areas.sum() or 1))
    apart = np.min(2 * gaps / (widths[:, None] + widths[:own]), axis=1)
    prices += np.interp(apart, [0.4, RESOLVED], [LINE_IN_HUMP, 0])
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


def _price_of_lines(objective: Objective, spectrum: FreeLines) -> float:
    centers, widths, areas = spectrum.lines(objective.families)
    prices = LINE + LINE_ON_EDGE * on_edge(objective)
    if len(areas) > 1:
        apart = separations(centers, widths, areas)
        prices += np.interp(apart, [0.4, RESOLVED], [LINE_IN_HUMP, 0])
        discounts = LIKE_WIDTH * np.exp(
            -((np.log(widths / widths[areas.argmax()]) / np.log(_ALIKE)) ** 2) / 2
        )
        for comb in spectrum.combs_of(np.transpose([centers, widths])):
            discounts[comb] = IN_COMB * (areas[comb] > np.median(areas[comb]) / _ALIKE)
        prices += np.where((apart > RESOLVED) & (apart < np.inf), discounts, 0)
    return float(prices.sum() + FIRST_LINE * bool(len(areas)) + SHAPE[spectrum.shape])


def separations(centers: Array, widths: Array, areas: Array) -> Array:
    """How far each line is from the nearest stronger one, in their mean width."""
    rank = areas.argsort().argsort()
    apart = 2 * abs(centers[:, None] - centers) / (widths[:, None] + widths)
    return np.where(rank[:, None] < rank, apart, np.inf).min(axis=1, initial=np.inf)


def on_edge(objective: Objective) -> Array:
    """For each component, whether it is still at half its height where the scans end."""
    f0, responses = objective.points.f0, abs(objective.responses)
    ends = (f0 == f0.min()) | (f0 == f0.max())
    return responses[:, ends].max(axis=1) > responses.max(axis=1) / 2


def is_background(objective: Objective) -> Array:
    """For each line, whether it spans a good part of the scan and is far gentler than another."""
    points = objective.points
    _, widths, _ = objective.model.spectrum.lines(objective.families)
    slopes = abs(objective.components[: len(widths)]).max(axis=1) / np.hypot(widths, points.blur)
    broad = widths > np.ptp(points.f0) / 6
    # Each line against each other one.
    dwarfed = (_GENTLER * slopes[:, None] < slopes) & (widths[:, None] > _GENTLER / 2 * widths)
    return broad & dwarfed.any(axis=1)


def _irregularities(objective: Objective) -> Array:
    """What each line would add to the signal by Hermite terms of orders 3 to 9 in its shape."""
    model, points = objective.model, objective.points
    centers, widths, areas = (row[:, None] for row in model.spectrum.lines(objective.families))
    sigma = widths / FWHM_PER_SIGMA
    # A narrow window stands in for none.
    half = np.where(points.window > 0, points.window, 0.1 * sigma) / 2
    x = (points.f0 - centers + np.array([-half, half])) / sigma
    terms = [np.exp(-x * x / 2), x * np.exp(-x * x / 2)]
    for order in range(1, 8):
        terms.append(x * terms[-1] - order * terms[-2])
    size = areas * model.readout.gain(objective.families) / np.where(points.window > 0, 1, 2 * half)
    norms = np.sqrt(2 * np.pi * special.factorial(np.arange(3, 10))) * np.array(
        [1, 1, 1, 1, 1.5, 2, 3]
    )
    rows = [(high - low) * size / norm for (low, high), norm in zip(terms[2:], norms, strict=True)]
    return _IRREGULARITY * np.concatenate(rows)
