"""A first sketch of the spectrum: a non-negative fit of many identical lines on a grid, the atoms.

That fit has one minimum, so it needs no starting values. It errs towards too many lines, which the
moves then remove. Adding lines one by one would let the noise absorb those still missing.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..engine.sparse import sparse_solution
from ..model.points import Points
from ..model.readout import Readout
from ..model.spectra.histogram import stretches
from .atoms import DENSITY, Atom, best_matched
from .choices import MAX_LINES
from .prices import BACKGROUND_WIDTHS, WILD_POINT
from .trial import Trial

# The ratio of one width of the atoms to the next.
_WIDTH_RATIO = 1.5
# Narrower atoms than so many to a window, or to the scans, would only fill the memory.
_MOST_IN_WINDOW, _MOST_IN_SCAN = 50, 20_000
# The error that a sketch allows for gain noise and line shape, as a share of the lines' height.
ROUGHNESS = 0.05
# The highest order of a sketch's background.
_HIGHEST_ORDER = 8
# An atom is barely seen if it adds under this share of the χ² of the best seen one.
_BARELY_SEEN = 1 / 8
# Beside a lobe, lines under this share of the strongest are left for the moves to add.
_BESIDE_A_LOBE = 0.25
# This only saves time. A first sketch that costs this much more than the best is not improved on.
_HOPELESS = 180.0


@dataclass(frozen=True, eq=False)
class Sketch:
    """The fitted `areas` of one kind of `atom` at the `centers`, on a polynomial of this `order`.

    `gains` has one gain for each scan, and `signal` is the sum of the atoms. Each point's `sigma`
    is the noise `floor` plus a share of the lines' `heights` there. The `residuals` are in units of
    that, and 0 for points that are not `used`.
    """

    atom: Atom
    centers: Array
    areas: Array
    order: int
    gains: Array
    used: Array
    floor: Array
    heights: Array
    signal: Array
    residuals: Array

    @cached_property
    def sigma(self) -> Array:
        return np.hypot(self.floor, ROUGHNESS * self.heights)

    @property
    def is_broad(self) -> bool:
        """Whether its atoms are so wide that a bent background could stand in for them."""
        return self.atom.fwhm > np.ptp(self.centers) / 4

    @property
    def lines(self) -> Array:
        """Join neighbouring atoms in pairs, and return the largest as rows: centre, FWHM, area."""
        runs = stretches(self.areas > 0)
        pairs = [slice(i, min(i + 2, stop)) for start, stop in runs for i in range(start, stop, 2)]
        areas = np.array([self.areas[pair].sum() for pair in pairs])
        centers = [np.average(self.centers[pair], weights=self.areas[pair]) for pair in pairs]
        rows = np.column_stack([centers, np.full(len(pairs), self.atom.fwhm), areas])
        if self.atom.lobe:  # Its weak lines would keep a fit from finding the lobe's true size.
            return rows[areas > _BESIDE_A_LOBE * areas.max(initial=0)][:MAX_LINES]
        return rows[np.sort(np.argsort(-areas)[:MAX_LINES])]

    def seen(self) -> tuple[Array, Array]:
        """Return the atoms' areas, and the further area that the residuals suggest at each centre.

        An atom that the scans barely tell from a baseline could have any area, so it is scaled
        down.
        """
        shapes, weights = self.atom.on_grid()[1][0].T, 1 / self.floor**2
        gains = self.gains[self.atom.response.points.scan_index]
        norms = shapes**2 @ (gains**2 * weights) - (shapes @ (gains * weights)) ** 2 / weights.sum()
        least = np.maximum(norms, norms.max() * _BARELY_SEEN)
        missed = shapes @ (gains * weights * self.residuals * self.sigma)
        return self.areas * norms / least, missed / least

    @cached_property
    def redundancy(self) -> float:
        """How many neighbouring residuals count as one: (1 + ρ)/(1 − ρ), for their correlation."""
        sums, differences = self.residuals[1:] + self.residuals[:-1], np.diff(self.residuals)
        return max(sums @ sums / (differences @ differences + 1e-300), 1)

    @property
    def noise(self) -> dict[str, float]:
        """Starting sizes of the noise's terms, so that the first fits make no lines of noise."""
        rho = (self.redundancy - 1) / (self.redundancy + 1)
        return {"gain_noise": ROUGHNESS / 2, "correlation": rho * (self.redundancy > 2)}

    def cost(self, redundancy: float) -> float:
        """Return the Bayesian information criterion, with `redundancy` points counting as one."""
        count, atoms = len(self.used), np.count_nonzero(self.areas)
        unknowns = atoms + self.order * len(self.gains)
        freedom, deviance = max(self.used.sum() - unknowns - atoms, 1), np.inf
        for roughness in ROUGHNESS, ROUGHNESS / 4:
            sigma = np.hypot(self.floor, roughness * self.heights)
            variance = (1 + np.sum((self.residuals * self.sigma / sigma) ** 2)) / freedom
            deviance = min(deviance, count * np.log(variance) + 2 * np.log(sigma).sum())
        return deviance / redundancy + unknowns * np.log(count) + WILD_POINT * np.sum(~self.used)


def sketches(blank: Trial) -> list[tuple[float, Sketch]]:
    """Make sketches of both signs and all widths, and return them with their costs, best first."""
    points, response, sketcher = blank.points, blank.response, _Sketcher(blank)
    signs = blank.choices.signs(points)
    widths, heights = _widths(points), relative_heights(points)
    plain = Atom(response, widths[0], response.usual_wings)
    found = []
    for atom in (replace(plain, fwhm=fwhm) for fwhm in widths):
        # Scans that do not overlap are taken to have one gain.
        gains = heights / np.where(points.overlaps[points.reference], atom.heights(points), 1)
        found += [sketcher.first(atom, sign * gains) for sign in signs]
    # With several scans, a first sketch may look hopeless only because its gains were wrong.
    promising = found if len(points.scans) > 1 else _promising(found, _cost_among(found))
    found = [sketcher.after(x, x.atom) if x in promising else x for x in found]
    cost = _cost_among(found)
    best, *others = _promising(found, cost)
    # Under a window, the gap between two lines is just like one line of the other sign.
    opposite = [x for x in others if response.lobes and x.gains @ best.gains < 0]
    for atom in _variants(best.atom, widths[0] / _WIDTH_RATIO):
        if replace(atom, fwhm=plain.fwhm) != plain:
            found += [sketcher.after(leader, atom) for leader in (best, *opposite[:1])]
    if response.lobes and blank.choices.detection != "magnitude":
        found += [x for x in sketcher.lobed(widths, heights) if x.gains[points.reference] in signs]
    return sorted(((cost(sketch), sketch) for sketch in found), key=lambda pair: pair[0])


def _widths(points: Points) -> Array:
    """The widths of the atoms, from a little above the step to about half the scans."""
    span = np.ptp(points.f0)
    narrowest = max(min(points.steps), points.window.min() / _MOST_IN_WINDOW, span / _MOST_IN_SCAN)
    logs = np.arange(np.log(narrowest), np.log(max(span / 2, 2 * narrowest)), np.log(_WIDTH_RATIO))
    return np.exp(logs) * _WIDTH_RATIO


def _cost_among(found: list[Sketch]) -> Callable[[Sketch], float]:
    """Return the cost to rank sketches by. It assumes the least correlation that any leaves."""
    return cache(partial(Sketch.cost, redundancy=min(sketch.redundancy for sketch in found)))


def _promising(found: list[Sketch], cost: Callable[[Sketch], float]) -> list[Sketch]:
    """The sketches that are worth more work, best first."""
    limit = min(map(cost, found)) + _HOPELESS
    return sorted((sketch for sketch in found if cost(sketch) < limit), key=cost)


def _variants(atom: Atom, narrowest: float) -> Iterator[Atom]:
    """Yield atoms of other shapes and κ, at widths around that of this one."""
    for fwhm in atom.fwhm * _WIDTH_RATIO ** np.arange(-3.0, 3):
        if fwhm > 1.01 * narrowest:
            yield from (replace(atom, fwhm=fwhm, lorentz_fraction=fraction) for fraction in (0, 1))
        if fwhm >= atom.fwhm:
            yield from (Atom(atom.response, fwhm, 0, k) for k in atom.response.peg_strengths)


def relative_heights(points: Points) -> Array:
    """Guess each scan's signed height, relative to that of the reference scan.

    A down sweep has the sign opposite to an up sweep, unless the data clearly differ: by their
    correlation with the reference, or where the two do not overlap by their skewness.
    """
    own = [points.centered[part] for part in points.parts]
    own = [np.clip(y / spread, -1, 1) for y, spread in zip(own, points.spreads, strict=True)]
    reference, gains = points.scans[points.reference], []
    for index, (scan, signal) in enumerate(zip(points.scans, own, strict=True)):
        if overlaps := points.overlaps[points.reference, index]:
            votes = signal * np.interp(scan.f0_mhz, reference.f0_mhz, own[points.reference], 0, 0)
        else:
            votes = signal**3 * np.sign(np.sum(own[points.reference] ** 3))
        clear = abs(votes.sum()) > np.linalg.norm(votes) * 1.5
        usual = 1 if scan.direction == reference.direction else -1
        size = points.spreads[index] / points.spreads[points.reference] if overlaps else 1
        gains.append(size * (np.sign(votes.sum()) if clear else usual))
    return np.array(gains)


class _Sketcher:
    """Makes sketches of the scans in a `blank` trial, which is one with no lines."""

    def __init__(self, blank: Trial) -> None:
        self._points, self._order = blank.points, blank.choices.baseline_order
        self._floor, self._response = blank.objective.scatter.sigma, blank.response
        self._on_grid = lru_cache(1)(Atom.on_grid)
        self._basis = cache(partial(_backgrounds, blank.points))

    def first(self, atom: Atom, gains: Array) -> Sketch:
        """Make a sketch with weights from the data alone, and then set its wild points aside."""
        lines = self._points.centered * np.sign(gains)[self._points.scan_index]
        lines = lines.clip(0) if atom.response.has_one_sign else lines
        sketch = self._solved(atom, gains, lines, np.ones(len(lines), dtype=bool))
        used = ~_wild(sketch.residuals)
        factors = _gain_factors(self._points, sketch.signal / sketch.sigma, sketch.residuals)
        return replace(sketch, used=used, residuals=sketch.residuals * used, gains=gains * factors)

    def after(self, earlier: Sketch, atom: Atom) -> Sketch:
        """Make a sketch of this `atom`, with the weights, gains and points of an `earlier` one."""
        active = earlier.areas > 0 if atom == earlier.atom else None
        return self._solved(atom, earlier.gains, earlier.signal, earlier.used, active)

    def lobed(self, widths: Array, heights: Array) -> Iterator[Sketch]:
        """Yield a sketch whose atoms have the lobe of the other sign that fits best."""
        points = self._points
        atom, gains = best_matched(self._response, widths, 1 / self._floor)
        if reference := gains[points.reference]:
            # Scans that do not see that line keep their `heights` beside the reference.
            own = np.where(points.overlaps[points.reference], gains, heights * reference)
            yield self.after(self.first(atom, own / abs(reference)), atom)

    def _solved(
        self, atom: Atom, gains: Array, lines: Array, used: Array, active: Array | None = None
    ) -> Sketch:
        points, order, floor = self._points, self._order, self._floor
        if order is None:
            longest = max(np.ptp(scan.f0_mhz) for scan in points.scans)
            widths = longest / np.hypot(atom.fwhm, points.blur)
            order = int(min(1 + widths / BACKGROUND_WIDTHS, _HIGHEST_ORDER))
        (centers, (shapes,)), gain = self._on_grid(atom), gains[points.scan_index]
        # A failed shot has no height, and must not count for more than its neighbours.
        heights = ndimage.maximum_filter1d(abs(lines), 3)
        weights = used / np.hypot(floor, ROUGHNESS * heights)
        areas, residuals = sparse_solution(
            shapes,
            gain * weights,
            (self._basis(order) * weights).T,
            points.signal * weights,
            np.zeros(len(centers), dtype=bool) if active is None else active,
            DENSITY * MAX_LINES,
        )
        signal = gain * (shapes @ areas)
        return Sketch(atom, centers, areas, order, gains, used, floor, heights, signal, residuals)


def _backgrounds(points: Points, order: int) -> Array:
    """Return each scan's background polynomials, and at high orders a decay from either end."""
    readout = Readout(points, order)
    ages = np.array([points.progress, 1 - points.progress]) * points.per_scan / 2
    settling = np.exp(-ages)[:, None] * readout.members
    return np.vstack([readout.basis, *settling]) if order > _HIGHEST_ORDER / 2 else readout.basis


def _gain_factors(points: Points, lines: Array, residuals: Array) -> Array:
    """Return the factor that corrects each scan's gain. Both arrays are in units of the noise."""
    lacking = points.by_scan(lines * residuals) / (points.by_scan(lines**2) + 1)
    return 1 + (lacking - lacking[points.reference]) * points.overlaps[points.reference]


def _wild(residuals: Array) -> Array:
    """Mark the points to set aside.

    Such a point has about the largest residual among its neighbours, and a χ² above its price.
    """
    squares = residuals**2
    is_worst = squares >= ndimage.maximum_filter1d(squares, 5) / 2
    return is_worst & (squares > WILD_POINT * max(np.sort(squares)[:-2].mean(), 1))
