"""The warnings that go with a field."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...constants import ELECTRON_MHZ_PER_MT, ZERO_FIELD_SPLITTING_MHZ
from ...engine.objective import Objective
from ...model.spectra.in_field import InField
from ...results.field import Alternative
from ...results.records import Caveat, Estimate
from ..field.labels import Labels
from ..field.quantities import transitions_of
from ..field.visible import OUTER_SHELLS_MHZ, VisibleLines
from .data import listed

_STRAIN_MHZ = 10.0
_UNUSUAL_SPLITTING_MHZ = 3.0
_STRONG_STRAY = 0.15
# An assumption that is off by this many of its errors is contradicted.
_CONTRADICTED = 3.0


def about_rivals(
    field: Estimate, alternatives: Sequence[Alternative], best: Objective
) -> Iterator[Caveat]:
    """Warn of other fields that fit, and say where to scan to rule out the first of them."""
    if not alternatives:
        return
    fields, points = [field, *(other.field_mt for other in alternatives)], best.points
    ours, theirs = np.array(transitions_of(best)), np.array(alternatives[0].transitions_mhz)
    width = np.hypot(best.named["fwhm_mhz"], points.blur)
    alike = abs(ours[:, None] - theirs) < width
    telling = np.append(ours[~alike.any(axis=1)], theirs[~alike.any(axis=0)])
    telling = telling[~points.shows(telling, width)]
    remedy = "Scan a wider range or average for longer"
    if telling.size:
        nearest = telling[abs(telling[:, None] - points.f0).min(axis=1).argmin()]
        remedy = f"Scan around {nearest:.0f} MHz too, where only one of the first two has a line"
    yield Caveat(
        "ambiguous_field",
        f"{len(fields)} fields fit about equally well: "
        f"{', '.join(f'{other.value:.5g}' for other in fields)} mT. The errors of each ignore "
        f"the others. {remedy}. Or narrow the choice with --field-range (field_range_mt= in "
        "Python).",
    )


def about_field(field: Estimate, is_blend: bool) -> Iterator[Caveat]:
    """Warn of a field that is too low to part the lines, or that the data barely determine.

    In a blend, the field does not part the branches or the axes.
    """
    if is_blend or field.value * ELECTRON_MHZ_PER_MT < _STRAIN_MHZ:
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
    """Warn of a fitted D that room temperature does not explain."""
    change = splitting.value - ZERO_FIELD_SPLITTING_MHZ
    if abs(change) > max(_UNUSUAL_SPLITTING_MHZ, 3 * splitting.stderr):
        yield Caveat(
            "unusual_splitting",
            f"D is {change:+.1f} MHz from its value at room temperature. An offset of the "
            "frequency axis or a wrong angle does that too, so check both before believing the "
            "temperature.",
        )


def about_options(best: Objective, spectrum: InField, displaced: bool) -> Iterator[Caveat]:
    """Warn if the data contradict the assumed D, the assumed angle or the lines' places."""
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


def about_visible_lines(visible: VisibleLines) -> Iterator[Caveat]:
    """Lines that the field does not explain, and transitions that show no line."""
    geometry = visible.crystal.assumed.geometry
    strays = listed(sorted(visible.foreign[:, 0]))
    if visible.foreign_share > _STRONG_STRAY:
        yield Caveat(
            "wrong_geometry",
            f"The strong line(s) at {strays} do not fit this field in the "
            f"geometry {geometry}, and were left out. Unless you know them to be of other NV axes "
            "or defects, the geometry is wrong, and so is the field.",
        )
    elif len(visible.foreign):
        yield Caveat(
            "unexplained_line",
            f"The weak line(s) at {strays} are neither NV transitions nor "
            "first-shell satellites in this field, and were left out.",
        )
    if visible.missing.size:
        yield Caveat(
            "missing_line",
            f"This field also gives line(s) at {listed(np.unique(visible.missing.round(1)))}, "
            "where none was found. They may be too weak to see. If they should not be, check the "
            "geometry.",
        )
    if geometry == "vector" and len(visible.distinct) < _fewest_for_vector(visible):
        yield Caveat("too_few_lines", what_few_lines_support(visible))
    if geometry == "vector" and visible.shown.sum() <= 3:
        yield Caveat(
            "unchecked_assignment",
            "Three lines give three components, so nothing checks which line belongs to which "
            "NV axis. Scan a range that holds more of the eight lines.",
        )


def _fewest_for_vector(visible: VisibleLines) -> int:
    """The number of distinct lines that a field vector needs.

    Three lines give three components with no check, unless they hold every transition.

    The only check that a fourth gives is that D comes out as usual.
    """
    usual, spread = visible.crystal.assumed.splitting_prior(measured=True)
    if abs(visible.best.named["splitting_mhz"] - usual) > spread:
        return 5
    return 3 if visible.shown.all() else 4


def what_few_lines_support(visible: VisibleLines) -> str:
    """Say that the lines are too few for `vector` or `single`, and what would help."""
    lines, splitting = visible.distinct, visible.best.named["splitting_mhz"]
    is_vector = visible.crystal.assumed.geometry == "vector"
    wanted = "a field vector" if is_vector else "both a field and its angle"
    needed = "more of the eight" if is_vector else "both"
    # One axis's lines lie about evenly around D, or rise above it by less than they part.
    if len(lines) == 2 and -0.55 < (lines[0] - splitting) / (lines[1] - lines[0]) < 1:
        supported = "single if they are of one NV axis, or 100 for a field along a cube's edge"
    else:
        supported = "aligned, an angle, 100, 110 or 111, if you know the field's direction"
    reach = 2 * max(abs(line - splitting) for line in lines) + 100
    return (
        f"The line(s) at {listed(lines)} do not determine {wanted}. They support the geometry "
        f"{supported}. Otherwise scan at least from {max(splitting - reach, 0):.0f} to "
        f"{splitting + reach:.0f} MHz, or narrow the lines, to see {needed}."
    )


def about_satellites(labels: Labels) -> Iterator[Caveat]:
    """Free lines that look like first-shell satellites, and are not where this field has them."""
    wrong = [
        index
        for index, (line, label) in enumerate(zip(labels.lines, labels.assignments, strict=True))
        if label.role == "unexplained" and abs(float(line.offset_mhz or 0)) > OUTER_SHELLS_MHZ
    ]
    if wrong:
        visible, centers = labels.visible, labels.rows[:, 0]
        nearest = visible.nearest_satellites(centers)[0]
        yield Caveat(
            "satellite_mismatch",
            f"The satellite(s) at {listed(centers[wrong])} contradict the geometry "
            f"{visible.crystal.assumed.geometry}, in which the nearest first-shell 13C satellites "
            f"are at {listed(nearest[wrong])}. If they are such satellites, "
            "the angle is wrong, and so is the field.",
        )


POWDER_WEIGHTS = Caveat(
    "powder_weights",
    "The total error allows the signal to vary smoothly with the orientation. If only a narrow "
    "range of angles polarizes, or f0 is not the window's centre, the field can be off by more, "
    "with no sign of that in the residuals. Calibrate against a known field.",
)
