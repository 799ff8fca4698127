"""A quick comparison of all possible fields with the scans, which picks the few worth a fit.

The scans are blurred, less in each round, and trial fields are refined against them. A field enters
in the round whose blur suits its size, so strong and weak fields get the same effort.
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
from .matched_filter import FilteredScans

# From one round to the next, the new fields and the blur fall by this factor, down to this field.
_RATIO, _WEAKEST_MT = np.sqrt(2), 0.1
# The blur's FWHM as a share of the new fields' Zeeman shift, and how many sizes a round adds.
_BLUR, _MAGNITUDES = 0.12, 5
# So many fields of each size are kept, so that none is crowded out while the blur is wide.
_KEPT = 12
# A field that leaves this share of the signal's power unexplained pays this much in score.
_SMALL_MISFIT, _MISFIT_PRICE = 0.02, 12.0
# Ridge regularisation, by which coinciding transitions share an area, and the damping of a step.
_RIDGE, _LEAST_DAMPING = 0.03, 0.03**2
# Fields whose sizes agree to this share count as one.
_SAME_SIZE = 0.12
# A field is not worth a fit if its cost, in units of the score, is this far above the lowest.
_TOO_COSTLY = 25.0


class Guess(NamedTuple):
    """A promising field: a `state` of B, angle, azimuth and D, and its transitions' `areas`."""

    state: Array
    areas: Array
    scans: FilteredScans

    @property
    def start(self) -> dict[str, float]:
        state = dict(zip(STATE, self.state.tolist(), strict=True))
        return state | by_number("amplitude", self.areas)


def guesses(filtered: list[FilteredScans], assumed: Assumptions) -> list[Guess]:
    """Return distinct fields, the best first. Each of `filtered` is for one width and nitrogen."""
    ends = [_refined(scans, assumed) for scans in filtered]
    power, found = max(end.explained.max() for end in ends), []
    for end in ends:
        costs = end.costs(power)
        kept = (index for index in end.distinct(costs) if end.explained[index] > power / 2)
        found += [(costs[i], Guess(end.states[i], end.areas[i], end.scans)) for i in kept]
    found.sort(key=lambda pair: pair[0])
    found = [pair for pair in found if pair[0] < found[0][0] + _TOO_COSTLY]
    # Another field is a more useful rival than another form of the same one.
    sizes = np.log1p([guess.state[0] for _, guess in found])
    repeats = np.tril(abs(sizes[:, None] - sizes) < _SAME_SIZE / 2, -1).sum(axis=1)
    order = np.argsort(repeats * _MISFIT_PRICE + [cost for cost, _ in found])
    return [found[index][1] for index in order]


def _refined(scans: FilteredScans, assumed: Assumptions) -> "_Fields":
    (low, high), directions = assumed.field_range_mt, Geometry(assumed.geometry).directions()
    rng, states = np.random.default_rng(0), np.zeros((0, 4))
    last = min(_WEAKEST_MT, high, scans.width / (_BLUR * ELECTRON_MHZ_PER_MT))
    for size in high / _RATIO ** np.arange(1 + np.log(high / last) / np.log(_RATIO)):
        blurred = scans.blurred(_BLUR * ELECTRON_MHZ_PER_MT * size)
        count = int(np.ceil(_MAGNITUDES * blurred.blur / blurred.width))
        fields = np.linspace(size, max(size / _RATIO, low), count * (size > low), False)
        rows = [(field, *way, assumed.splitting_mhz) for field in fields for way in directions]
        new = np.reshape(rows, (-1, 4))
        # Fields with no line in the scans are left out, but one must stay.
        new = new[_Fields(blurred, assumed, new).scanned.any(axis=1) | (np.arange(len(new)) == 0)]
        perturbed = _Fields(blurred, assumed, states).perturbed(rng).states
        found = _Fields(blurred, assumed, np.vstack([states, perturbed, new])).stepped().stepped()
        states = found.survivors()
    return found


@dataclass(frozen=True, eq=False)
class _Fields:
    """Trial fields, as `states` of B, angle, azimuth and D, with areas fitted to the `scans`."""

    scans: FilteredScans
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
        return self.scans.points.shows(self.centers, self.scans.width)

    @cached_property
    def overlaps(self) -> tuple[Array, Array]:
        return self.scans.overlaps(self.centers)

    @cached_property
    def areas(self) -> Array:
        (with_scans, _), (pairs, *_) = self.overlaps
        ridged = pairs * (1 + _RIDGE * np.eye(pairs.shape[-1]))
        return np.linalg.solve(ridged, with_scans[..., None])[..., 0].clip(0)

    @cached_property
    def explained(self) -> Array:
        """For each field, how much it fits of the scans' power, their summed squared signal."""
        (scans, _), (pairs, *_) = self.overlaps
        return np.sum(self.areas * (2 * scans - _times(pairs, self.areas)), axis=1).clip(0)

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """The Gaussian prior on B, angle, azimuth and D: its means, and 1/σ, which is 0 if flat."""
        stated = self.geometry.stated
        splitting, error = self.assumed.splitting_prior(self.assumed.may_measure_splitting)
        per_error = bool(stated) / self.assumed.angle_spread_deg
        mean = np.array([0, *(stated or (0, 0)), splitting])
        return mean, np.array([0, per_error, per_error, 1 / error])

    @cached_property
    def slopes(self) -> Array:
        """The transitions' derivatives by the state, shape (states, 4, transitions)."""
        nudged = self.geometry.transitions(self.states[:, None] + 1e-4 * np.eye(4))
        return (nudged - self.centers[:, None]) / 1e-4

    @cached_property
    def weight(self) -> float:
        """The factor that turns unexplained power into units of the score."""
        return _MISFIT_PRICE / _SMALL_MISFIT / max(self.explained.max(), self.scans.tallest)

    @property
    def curvature(self) -> Array:
        """The Gauss-Newton curvature of the misfit, shape (states, 4, 4)."""
        changes = self.slopes * self.areas[:, None]
        return -self.weight * changes @ self.overlaps[1][2] @ changes.swapaxes(1, 2)

    def costs(self, power: float) -> Array:
        """Estimate each field's score: its misfit against this `power`, priors and Occam factor."""
        mean, per_error = self.prior
        usual = field_spread(self.states[:, 0]), *ANGLE_SPREADS_DEG, 0
        spreads = np.column_stack(np.broadcast_arrays(*usual))
        spreads[:, per_error > 0] = 1 / per_error[per_error > 0]
        occam = np.eye(4) + spreads[..., None] * self.curvature * spreads[:, None]
        return (
            _MISFIT_PRICE * np.log2(1 + (1 - self.explained / (power or 1)) / _SMALL_MISFIT)
            + np.sum(((self.states - mean) * per_error) ** 2, axis=1)
            + price_of_transitions(self.centers, self.areas, self.scanned)
            + price_of_nitrogen(self.geometry, self.scans.nitrogen, self.scans.fwhm)
            + np.linalg.slogdet(occam)[1]
        )

    def stepped(self) -> "_Fields":
        """Move each field by one damped Gauss-Newton step."""
        (mean, per_error), (scans, pairs) = self.prior, self.overlaps
        changes = self.weight * self.areas * (scans[1] - _times(pairs[1], self.areas))
        downhill = _times(self.slopes, changes) + (mean - self.states) * per_error**2
        return self._moved(downhill, self.curvature)

    def perturbed(self, rng: np.random.Generator) -> "_Fields":
        """Move each field at random, to free it from a symmetry plane or a misplaced multiplet."""
        size = 1 + 2 * NITROGEN_MHZ.get(self.scans.nitrogen, 0) / self.scans.width
        deviates = rng.normal(0, size, self.centers.shape) * self.scanned
        return self._moved(_times(self._damping, deviates))

    @cached_property
    def _damping(self) -> Array:
        """The damping that keeps a step from moving a scanned transition by over half a width."""
        far = _BLUR * ELECTRON_MHZ_PER_MT * self.states[:, :1] * ~self.scanned
        return 2 * self.slopes / (self.scans.width + far)[:, None]

    def _moved(self, downhill: Array, curvature: Array | float = 0.0) -> "_Fields":
        damping = self._damping @ self._damping.swapaxes(1, 2)
        damping += np.diag(self.prior[1] ** 2 + _LEAST_DAMPING)
        states = self.states + np.linalg.solve(curvature + damping, downhill[..., None])[..., 0]
        states[:, 0] = abs(states[:, 0]).clip(*self.assumed.field_range_mt)
        return _Fields(self.scans, self.assumed, states)

    def distinct(self, costs: Array) -> Array:
        """Return the indices of the fields that differ from all of lower cost, by rising cost.

        Two fields differ in size, or by half a width in a transition that was scanned.
        """
        order = costs.argsort()
        lines = 2 * np.sort(self.centers * self.scanned) / self.scans.width
        features = np.column_stack([lines, np.log1p(self.states[:, 0]) / _SAME_SIZE])[order]
        return order[~np.tril(cdist(features, features, "chebyshev") < 1, -1).any(axis=1)]

    def survivors(self) -> Array:
        costs = self.costs(self.explained.max())
        best = self.distinct(costs)
        best = best[costs[best] < costs.min() + 2 * _TOO_COSTLY]
        sizes = np.log(self.states[best, 0].clip(_WEAKEST_MT)) // np.log(_RATIO)
        return self.states[best[np.tril(sizes[:, None] == sizes).sum(axis=1) <= _KEPT]]


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
