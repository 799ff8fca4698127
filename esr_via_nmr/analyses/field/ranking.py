"""The fields that explain a single crystal's lines, the best first."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...results.field import Assignment
from ..checks.data import listed
from .evidence import AMBIGUITY_COST, Evidence
from .geometry import folded, magnitude
from .labels import label_lines
from .matching import Matching
from .search import trial_fields
from .solution import Solution, solve_field

# What a line's cost falls by if it is a predicted satellite.
_SATELLITE_REFUND = 7.0
# Costs closer than this are a tie, which goes to the lower field.
_TIE_COST = 1.0
_DISTINCT_ERRORS = 3.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solution. Its `matching` has the tolerant D of the search, not one that was assumed."""

    solution: Solution

    @property
    def matching(self) -> Matching:
        return self.solution.equations.matching

    @cached_property
    def labels(self) -> tuple[Assignment, ...]:
        return label_lines(self.solution)

    @cached_property
    def cost(self) -> float:
        """Disagreement beyond the lines' own errors orders candidates, but rules none out."""
        satellites = sum(label.role == "satellite" for label in self.labels)
        disagreement = min(4 * np.log(self.solution.error_scale), AMBIGUITY_COST - 1)
        return self.matching.cost - _SATELLITE_REFUND * satellites + disagreement

    def differs_from(self, other: "Candidate") -> bool:
        ours, theirs = self.solution, other.solution
        gaps = folded(ours.unknowns) - folded(theirs.unknowns)
        variances = np.diag(theirs.covariance)
        return bool((gaps**2 > _DISTINCT_ERRORS**2 * variances)[:-1].any())


def rank_fields(evidence: Evidence) -> list[Candidate]:
    """The best field, then the others that fit about as well. Refuses if none can be named."""
    low, high = evidence.assumed.field_range_mt
    matchings = [Matching(evidence, trial) for trial in trial_fields(evidence)]
    matchings = sorted((m for m in matchings if _holds_a_main_line(m)), key=lambda m: m.cost)
    reach = 2 * AMBIGUITY_COST + _SATELLITE_REFUND * min(evidence.like_satellite.sum(), 2)
    solutions = [solve_field(m) for m in matchings if m.cost < matchings[0].cost + reach]
    found = [Candidate(s) for s in solutions if low <= magnitude(s.unknowns) <= high]
    if not found:
        raise _no_field(evidence, "Check the geometry, the field range and the frequency unit.")
    lowest = min(candidate.cost for candidate in found)
    close = sorted((c for c in found if c.cost < lowest + AMBIGUITY_COST), key=lambda c: c.cost)
    distinct: list[Candidate] = []
    for candidate in close:
        if all(candidate.differs_from(other) for other in distinct):
            distinct.append(candidate)
    tied = [candidate for candidate in distinct if candidate.cost < lowest + _TIE_COST]
    best = min(tied, key=lambda candidate: float(magnitude(candidate.solution.unknowns)))
    _check_enough(evidence, best, close)
    return [best, *(candidate for candidate in distinct if candidate is not best)]


def _holds_a_main_line(matching: Matching) -> bool:
    return not matching.evidence.like_satellite[matching.assigned].all()


def _check_enough(evidence: Evidence, best: Candidate, close: list[Candidate]) -> None:
    if evidence.geometry.is_vector and any(
        c.matching.members.sum() < 3 or len(c.matching.assigned) < 2 for c in close
    ):
        raise InputError(
            f"The lines at {listed(evidence.centers)} do not determine a field vector, which "
            "needs lines of at least two NV axes: three lines or more, and best all eight. Scan a "
            "wider range or narrow the lines, or state the direction with another geometry."
        )
    unexplained = np.array([label.role == "unexplained" for label in best.labels])
    unexplained &= ~evidence.like_satellite
    if unexplained.sum() >= 2 and evidence.weights[unexplained].sum() > 0.55:
        raise _no_field(
            evidence,
            "The best one leaves most of the signal unexplained. If these are the lines of "
            "several NV axes, use 111, 110 or vector; for a broad pattern, use powder. "
            "If the nitrogen's hyperfine lines are resolved, ask for one line for each group "
            "with --lines.",
        )


def _no_field(evidence: Evidence, remedy: str) -> InputError:
    assumed = evidence.assumed
    return InputError(
        f"No field {assumed.field_range_in_words} gives the lines at {listed(evidence.centers)} "
        f"in the geometry {assumed.geometry}. {remedy}"
    )
