"""The warnings that go with a field."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...constants import ELECTRON_MHZ_PER_MT, ZERO_FIELD_SPLITTING_MHZ
from ...engine.objective import Objective
from ...model.spectra.in_field import InField
from ...results.field import Alternative
from ...results.records import Caveat, Estimate
from ...search.score import OUTER_SHELLS_MHZ
from ..field.labels import Labels
from .data import listed

_STRAIN_MHZ = 10.0
_UNUSUAL_SPLITTING_MHZ = 3.0
_STRONG_STRAY = 0.15
# An assumption that is off by this many of its errors is contradicted.
_CONTRADICTED = 3.0


def about_field(
    field: Estimate, alternatives: Sequence[Alternative], unsplit: bool
) -> Iterator[Caveat]:
    """What any geometry may need. It is `unsplit` if one line holds both branches."""
    if alternatives:
        fields = [field, *(other.field_mt for other in alternatives)]
        yield Caveat(
            "ambiguous_field",
            f"{len(fields)} fields fit about equally well: "
            f"{', '.join(f'{other.value:.5g}' for other in fields)} mT. The errors of each ignore "
            "the others. Scan a wider range, or narrow the choice with --field-range "
            "(field_range_mt= in Python).",
        )
    if unsplit or field.value * ELECTRON_MHZ_PER_MT < _STRAIN_MHZ:
        yield Caveat(
            "low_field",
            "The field moves the lines by under 10 MHz, or by too little to part them. Strain, "
            "nuclei and the line's own shape can pass for such a field. Take it as an upper limit.",
        )
    elif np.ptp(field.total_ci95 or field.ci95) > 0.2 * field.value:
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


def about_options(best: Objective, spectrum: InField, displaced: bool) -> Iterator[Caveat]:
    """What was assumed, and the data will not have."""
    found, fitted = [], {parameter.name: parameter for parameter in best.parameters}
    for option, parameters in spectrum.options().items():
        priors = [(fitted[p.name].value, *p.prior) for p in parameters if p.prior]
        far = any(abs(value - mean) > _CONTRADICTED * spread for value, mean, spread in priors)
        if option == "splitting" and far:
            found.append(f"D is {best.named['splitting_mhz']:.1f} MHz")
        elif option == "angle" and far:
            found.append(f"the direction is off by over {_CONTRADICTED:g} times its stated error")
    if displaced:
        found.append("each may lie a little off its place")
    if found:
        yield Caveat(
            "lines_disagree",
            "No field gives all these lines within their errors, unless "
            f"{' and '.join(found)}. The total error allows for that. Check D and the "
            "angle, and look for a field gradient or a drifting frequency axis.",
        )


def about_labels(labels: Labels) -> Iterator[Caveat]:
    """Lines that the field does not explain, and transitions that show no line."""
    geometry, (centers, _, weights) = labels.crystal.assumed.geometry, labels.rows.T
    foreign = labels.foreign
    if weights[foreign].sum() > _STRONG_STRAY or len(labels.unlisted) > 1:
        strays = np.sort(np.append(centers[foreign], labels.unlisted))
        yield Caveat(
            "wrong_geometry",
            f"The strong line(s) at {listed(strays)} do not fit this field in the "
            f"geometry {geometry}, and were left out. Unless you know them to be of other NV axes "
            "or defects, the geometry is wrong, and so is the field.",
        )
    elif foreign.any():
        yield Caveat(
            "unexplained_line",
            f"The weak line(s) at {listed(centers[foreign])} are neither NV transitions nor "
            "first-shell satellites in this field, and were left out.",
        )
    offsets = np.array([float(line.offset_mhz or 0) for line in labels.lines])
    if (wrong := labels.unexplained & (abs(offsets) > OUTER_SHELLS_MHZ)).any():
        yield Caveat(
            "satellite_mismatch",
            f"The satellite(s) at {listed(centers[wrong])} contradict the geometry {geometry}, in "
            "which the nearest first-shell 13C satellites are at "
            f"{listed(labels.nearest_satellites[0][wrong])}. If they are such satellites, the "
            "angle is wrong, and so is the field.",
        )
    if labels.missing.size:
        yield Caveat(
            "missing_line",
            f"This field also gives line(s) at {listed(np.unique(labels.missing.round(1)))}, where "
            "none was found. They may be too weak to see. If they should not be, check the "
            "geometry.",
        )
    if geometry == "vector" and labels.shown.sum() <= 3:
        yield Caveat(
            "unchecked_assignment",
            "Three lines give three components, so nothing checks which line belongs to which "
            "NV axis. Scan a range that holds more of the eight lines.",
        )


POWDER_WEIGHTS = Caveat(
    "powder_weights",
    "The total error allows the signal to vary smoothly with the orientation. If only a narrow "
    "range of angles polarizes, or the axis is not the window's centre, the field can be off by "
    "more, and a few points will not show it. Calibrate against a known field.",
)
