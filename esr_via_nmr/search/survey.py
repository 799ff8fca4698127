"""A survey of all fields against the scans, which finds the few that are worth a fit.

Trial fields climb on a blurred picture of the scans, while the blur falls. Each joins when the blur
suits its size. So strong and weak fields get the same effort, however narrow the lines are.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..constants import ELECTRON_MHZ_PER_MT, NITROGEN_MHZ
from ..model.parameters import by_number
from ..model.spectra.crystal import ANGLE_SPREADS_DEG
from ..model.spectra.in_field import Assumptions, field_spread
from ..nv.geometry import STATE, Geometry
from .field_prices import price_of_nitrogen, price_of_transitions
from .picture import Picture

# From round to round the new fields and the blur fall by this ratio. They end at this field, or
# when the blur is under a linewidth.
_RATIO, _WEAKEST_MT = np.sqrt(2), 0.1
# The FWHM of the blur, as a share of the new fields' Zeeman shift, and their number in a direction.
_BLUR, _MAGNITUDES = 0.12, 5
# So many survive of each size, so that none is crowded out while the picture is coarse.
_KEPT = 12
# The picture is trusted to this share of its power. To miss that much more costs this.
_TRUSTED, _MISS = 0.02, 12.0
# A little of this makes transitions that coincide share their area, and keeps every step finite.
_RIDGE = 0.03
# Fields are alike within this share of their size.
_ALIKE = 0.12
# A field is not worth a fit if it costs this much more than the cheapest.
_REACH = 25.0


class Guess(NamedTuple):
    """A `state` as `Geometry` takes it, with its transitions' `areas` in this `picture`."""

    state: Array
    areas: Array
    picture: Picture

    @property
    def start(self) -> dict[str, float]:
        state = dict(zip(STATE, self.state.tolist(), strict=True))
        return state | by_number("amplitude", self.areas)


def guesses(pictures: list[Picture], assumed: Assumptions) -> list[Guess]:
    """Distinct fields, the most promising first. The `pictures` differ only in their line."""
    ends = [_climbed(picture, assumed) for picture in pictures]
    power, found = max(end.explained.max() for end in ends), []
    for end in ends:
        costs = end.costs(power)
        kept = (index for index in end.distinct(costs) if end.explained[index] > power / 2)
        found += [(costs[i], Guess(end.states[i], end.areas[i], end.picture)) for i in kept]
    found.sort(key=lambda pair: pair[0])
    found = [pair for pair in found if pair[0] < found[0][0] + _REACH]
    # Another field is a more useful rival than another form of the same one.
    sizes = np.log1p([guess.state[0] for _, guess in found])
    repeats = np.tril(abs(sizes[:, None] - sizes) < _ALIKE / 2, -1).sum(axis=1)
    return [found[index][1] for index in np.argsort(repeats * _MISS + [cost for cost, _ in found])]


def _climbed(picture: Picture, assumed: Assumptions) -> "_Trials":
    (low, high), directions = assumed.field_range_mt, Geometry(assumed.geometry).directions()
    rng, states = np.random.default_rng(0), np.zeros((0, 4))
    last = min(_WEAKEST_MT, high, picture.width / (_BLUR * ELECTRON_MHZ_PER_MT))
    for size in high / _RATIO ** np.arange(1 + np.log(high / last) / np.log(_RATIO)):
        blurred = picture.blurred(_BLUR * ELECTRON_MHZ_PER_MT * size)
        count = int(np.ceil(_MAGNITUDES * blurred.blur / blurred.width))
        fields = np.linspace(size, max(size / _RATIO, low), count * (size > low), False)
        rows = [(field, *way, assumed.splitting_mhz) for field in fields for way in directions]
        new = np.reshape(rows, (-1, 4))
        # Fields with no line in the scans are left out, but one must stay.
        new = new[_Trials(blurred, assumed, new).scanned.any(axis=1) | (np.arange(len(new)) == 0)]
        kicked = _Trials(blurred, assumed, states).kicked(rng).states
        trials = _Trials(blurred, assumed, np.vstack([states, kicked, new])).stepped().stepped()
        states = trials.survivors()
    return trials


@dataclass(frozen=True, eq=False)
class _Trials:
    """Many `states` against one `picture`, each with the areas that suit it best."""

    picture: Picture
    assumed: Assumptions
    states: Array

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.assumed.geometry)

    @cached_property
    def centers(self) -> Array:
        return self.geometry.transitions(self.states)

    @cached_property
    def scanned(self) -> Array:
        return self.picture.points.shows(self.centers, self.picture.width)

    @cached_property
    def overlaps(self) -> tuple[Array, Array]:
        return self.picture.overlaps(self.centers)

    @cached_property
    def areas(self) -> Array:
        (scans, _), (pairs, *_) = self.overlaps
        ridged = pairs * (1 + _RIDGE * np.eye(pairs.shape[-1]))
        return np.linalg.solve(ridged, scans[..., None])[..., 0].clip(0)

    @cached_property
    def explained(self) -> Array:
        """How much of the picture's power."""
        (scans, _), (pairs, *_) = self.overlaps
        return np.sum(self.areas * (2 * scans - _times(pairs, self.areas)), axis=1).clip(0)

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """The mean state, and the inverse of its spread, which is 0 where none is stated."""
        stated = self.geometry.stated
        splitting, error = self.assumed.splitting_prior(self.assumed.may_measure_splitting)
        firmness = bool(stated) / self.assumed.angle_spread_deg
        mean = np.array([0, *(stated or (0, 0)), splitting])
        return mean, np.array([0, firmness, firmness, 1 / error])

    @cached_property
    def slopes(self) -> Array:
        """Of the transitions, shape (states, 4, transitions)."""
        nudged = self.geometry.transitions(self.states[:, None] + 1e-4 * np.eye(4))
        return (nudged - self.centers[:, None]) / 1e-4

    @cached_property
    def weight(self) -> float:
        """The cost of a unit of power."""
        return _MISS / _TRUSTED / max(self.explained.max(), self.picture.tallest)

    @property
    def curvature(self) -> Array:
        """Of the cost of what is missed, by the state."""
        pulls = self.slopes * self.areas[:, None]
        return -self.weight * pulls @ self.overlaps[1][2] @ pulls.swapaxes(1, 2)

    def costs(self, power: float) -> Array:
        """Like scores: for explaining less than this `power`, for the prior, and for precision."""
        mean, firmness = self.prior
        usual = field_spread(self.states[:, 0]), *ANGLE_SPREADS_DEG, 0
        spreads = np.column_stack(np.broadcast_arrays(*usual))
        spreads[:, firmness > 0] = 1 / firmness[firmness > 0]
        narrowing = np.eye(4) + spreads[..., None] * self.curvature * spreads[:, None]
        return (
            _MISS * np.log2(1 + (1 - self.explained / (power or 1)) / _TRUSTED)
            + np.sum(((self.states - mean) * firmness) ** 2, axis=1)
            + price_of_transitions(self.centers, self.areas, self.scanned)
            + price_of_nitrogen(self.geometry, self.picture.nitrogen, self.picture.fwhm)
            + np.linalg.slogdet(narrowing)[1]
        )

    def stepped(self) -> "_Trials":
        """After a step of Gauss and Newton."""
        (mean, firmness), (scans, pairs) = self.prior, self.overlaps
        pulls = self.weight * self.areas * (scans[1] - _times(pairs[1], self.areas))
        downhill = _times(self.slopes, pulls) + (mean - self.states) * firmness**2
        return self._moved(downhill, self.curvature)

    def kicked(self, rng: np.random.Generator) -> "_Trials":
        """At random, to leave a mirror plane, or a multiplet that is one line off."""
        size = 1 + 2 * NITROGEN_MHZ.get(self.picture.nitrogen, 0) / self.picture.width
        deviates = rng.normal(0, size, self.centers.shape) * self.scanned
        return self._moved(_times(self._brakes, deviates))

    @cached_property
    def _brakes(self) -> Array:
        """A step should move a transition by half a width at most, or more if it is unscanned."""
        far = _BLUR * ELECTRON_MHZ_PER_MT * self.states[:, :1] * ~self.scanned
        return 2 * self.slopes / (self.picture.width + far)[:, None]

    def _moved(self, force: Array, curvature: Array | float = 0.0) -> "_Trials":
        stiffness = self._brakes @ self._brakes.swapaxes(1, 2)
        stiffness += np.diag(self.prior[1] ** 2 + _RIDGE**2)
        states = self.states + np.linalg.solve(curvature + stiffness, force[..., None])[..., 0]
        states[:, 0] = abs(states[:, 0]).clip(*self.assumed.field_range_mt)
        return _Trials(self.picture, self.assumed, states)

    def distinct(self, costs: Array) -> Array:
        """The indices, by rising cost, of those that differ from all cheaper ones.

        They differ in size, or by half a width in a transition that is scanned.
        """
        order = costs.argsort()
        lines = 2 * np.sort(self.centers * self.scanned) / self.picture.width
        looks = np.column_stack([lines, np.log1p(self.states[:, 0]) / _ALIKE])[order]
        return order[~np.tril(cdist(looks, looks, "chebyshev") < 1, -1).any(axis=1)]

    def survivors(self) -> Array:
        costs = self.costs(self.explained.max())
        best = self.distinct(costs)
        best = best[costs[best] < costs.min() + 2 * _REACH]
        sizes = np.log(self.states[best, 0].clip(_WEAKEST_MT)) // np.log(_RATIO)
        return self.states[best[np.tril(sizes[:, None] == sizes).sum(axis=1) <= _KEPT]]


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
