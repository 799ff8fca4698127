"""Naming each line: an NV transition, a first-shell 13C satellite, or neither."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ...arrays import Array
from ...nv.carbon import satellites
from ...results.field import Assignment
from .geometry import magnitude
from .solution import Solution

_BRANCHES = ("lower", "upper")
# The three carbon sites repeat every 120°, and mirror each other. An angle alone leaves this open.
_AZIMUTHS_DEG = (0, 20, 40, 60)
_TENSOR_ERROR_MHZ = 5.0
# A satellite is at most this share of its line, and at least this share of the strongest satellite.
_STRONGEST, _FAINTEST = 0.35, 0.3


def label_lines(solution: Solution) -> tuple[Assignment, ...]:
    """One assignment for each line of the fit."""
    matching, unknowns = solution.equations.matching, solution.unknowns
    evidence = matching.evidence
    transitions = evidence.geometry.transitions(unknowns)
    angles = np.repeat(evidence.geometry.angles(unknowns), 2)

    def label(role: str, parts: Array, predicted: float) -> Assignment:
        branches = {_BRANCHES[part % 2] for part in parts}
        branch = branches.pop() if len(branches) == 1 else "both"
        return Assignment(role, branch, tuple(angles[parts]), predicted)

    @cache
    def places(part: int) -> Array:
        return transitions[part] + satellite_offsets(unknowns, angles[part], part % 2)

    def as_satellite(line: int) -> Iterator[tuple[float, Assignment]]:
        center = evidence.centers[line]
        reach = _TENSOR_ERROR_MHZ + 2 * evidence.tolerances[line]
        for parent, part in np.argwhere(matching.members):
            if evidence.weights[line] < _STRONGEST * evidence.weights[parent]:
                for place in places(part):
                    if abs(place - center) < reach:
                        yield abs(place - center), label("satellite", np.array([part]), place)

    labels = []
    for line, members in enumerate(matching.members):
        if members.any():
            labels.append(label("nv", np.flatnonzero(members), transitions[members].mean()))
        else:
            nearest = min(as_satellite(line), key=lambda pair: pair[0], default=None)
            labels.append(nearest[1] if nearest else Assignment("unexplained"))
    return tuple(labels)


def satellite_offsets(unknowns: Array, angle_deg: float, branch: int) -> Array:
    """The offsets of one transition's satellites that are strong enough to be seen."""
    field, splitting = float(magnitude(unknowns)), unknowns[-1]
    found = [satellites(field, angle_deg, azimuth, splitting) for azimuth in _AZIMUTHS_DEG]
    offsets, weights = np.concatenate(found, axis=-1)[:, branch]
    return offsets[weights > _FAINTEST * weights.max()]
