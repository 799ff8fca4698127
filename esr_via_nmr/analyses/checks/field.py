"""The warnings that go with a field."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...constants import ELECTRON_MHZ_PER_MT, ZERO_FIELD_SPLITTING_MHZ
from ...results.field import Alternative
from ...results.records import Caveat, Estimate
from ..field.labels import satellite_offsets
from ..field.ranking import Candidate
from .data import listed

_STRAIN_MHZ = 10.0
_UNUSUAL_SPLITTING_MHZ = 3.0
# Closer satellites belong to carbons beyond the first shell.
_OUTER_SHELLS_MHZ = 20.0
_STRONG_STRAY = 0.15


def about_field(field: Estimate, alternatives: Sequence[Alternative]) -> Iterator[Caveat]:
    """What any geometry may need."""
    if alternatives:
        fields = [field, *(other.field_mt for other in alternatives)]
        yield Caveat(
            "ambiguous_field",
            f"{len(fields)} fields fit about equally well: "
            f"{', '.join(f'{other.value:.5g}' for other in fields)} mT. The errors of each ignore "
            "the others. Scan a wider range, or narrow the choice with --field-range "
            "(field_range_mt= in Python).",
        )
    if field.value * ELECTRON_MHZ_PER_MT < _STRAIN_MHZ:
        yield Caveat(
            "low_field",
            "The field moves the lines by under 10 MHz. Strain, electric fields and the nitrogen "
            "nucleus split them by a few MHz too, and are not modelled. Take it as an upper limit.",
        )
    elif np.ptp(field.ci95) > 0.2 * field.value:
        yield Caveat(
            "insensitive",
            "The data barely determine the field, and the interval is only a rough guide. Scan "
            "the outer end of the upper branch, which moves most with the field.",
        )


def about_splitting(splitting: Estimate) -> Iterator[Caveat]:
    """A fitted D that room temperature does not explain."""
    change = splitting.value - ZERO_FIELD_SPLITTING_MHZ
    if abs(change) > max(_UNUSUAL_SPLITTING_MHZ, 3 * splitting.stderr):
        yield Caveat(
            "unusual_splitting",
            f"D is {change:+.1f} MHz from its value at room temperature. An offset of the "
            "frequency axis or a wrong angle does that too, so check both before believing the "
            "temperature.",
        )


def about_assignment(best: Candidate) -> Iterator[Caveat]:
    """Lines that the field does not explain, and transitions that show no line."""
    solution, matching, evidence = best.solution, best.matching, best.matching.evidence
    unexplained = np.array([label.role == "unexplained" for label in best.labels])
    strays = unexplained & ~evidence.like_satellite
    if evidence.weights[strays].sum() > _STRONG_STRAY:
        yield Caveat(
            "wrong_geometry",
            f"The strong line(s) at {listed(evidence.centers[strays])} do not fit this field in "
            f"the geometry {evidence.assumed.geometry}, and were left out. Unless you know them to "
            "be of other NV axes or defects, the geometry is wrong, and so is the field.",
        )
    elif strays.any():
        yield Caveat(
            "unexplained_line",
            f"The weak line(s) at {listed(evidence.centers[strays])} are neither NV transitions "
            "nor first-shell satellites in this field, and were left out.",
        )
    yield from _about_satellites(best, np.flatnonzero(unexplained & evidence.like_satellite))
    if solution.error_scale > 1:
        yield Caveat(
            "lines_disagree",
            "No field gives all these lines within their errors, so the errors of the field were "
            f"widened by a factor of {solution.error_scale:.1f}. Strain, a field gradient, a "
            "drifting frequency axis, a wrong D or a wrong angle would do that.",
        )
    if matching.missing.size:
        yield Caveat(
            "missing_line",
            f"This field also gives line(s) at {listed(sorted(matching.missing))}, where none was "
            "found. They may be too weak to see. If they should not be, check the geometry.",
        )
    if evidence.geometry.is_vector and matching.members.sum() <= 3:
        yield Caveat(
            "unchecked_assignment",
            "Three lines give three components, so nothing checks which line belongs to which "
            "NV axis. Scan a range that holds more of the eight lines.",
        )


def _about_satellites(best: Candidate, unexplained: Iterable[int]) -> Iterator[Caveat]:
    evidence, unknowns = best.matching.evidence, best.solution.unknowns
    for index in unexplained:
        offset = evidence.fit.lines[index].offset_mhz
        assert offset is not None
        parent = np.abs(evidence.centers[index] - offset.value - evidence.centers).argmin()
        parts = np.flatnonzero(best.matching.members[parent])
        if parts.size and abs(offset.value) > _OUTER_SHELLS_MHZ:
            angle = evidence.geometry.angles(unknowns)[parts[0] // 2]
            expected = satellite_offsets(unknowns, angle, parts[0] % 2)
            nearest = expected[np.abs(expected - offset.value).argmin()]
            yield Caveat(
                "satellite_mismatch",
                f"The satellite {offset.value:+.1f} MHz from the line at "
                f"{listed([evidence.centers[parent]])} contradicts the geometry "
                f"{evidence.assumed.geometry}, in which the nearest first-shell 13C satellite is "
                f"at {nearest:+.0f} MHz. If it is such a satellite, the angle is wrong, and so is "
                "the field.",
            )


POWDER_WEIGHTS = Caveat(
    "powder_weights",
    "All orientations are taken to count equally. If light or microwaves favour some, or the axis "
    "is not the window's centre, the field can be off by far more than its errors, and a few "
    "points will not show it. Calibrate against a known field.",
)
