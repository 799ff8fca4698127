"""Warnings about the sweep: a plateau that has collapsed, and a shift that matters."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...arrays import Array
from ...engine.objective import Objective
from ...engine.quality import worst_miss
from ...results.records import Caveat, Estimate, Line

# The limits of simulated sweeps whose lines can be recovered: the displacement of the scan, and the
# opposite lobe and the signal at the line's centre as shares of the main lobe.
_MOST_SHIFT_MHZ, _DEEPEST_LOBE, _LOWEST_PLATEAU = 8.0, 0.6, 0.2
# To explain a lobe in the data, the sweep must have one this deep, and the curve must follow the
# points to this share of a line's height.
_PLAIN_LOBE, _WELL_FOLLOWED = 0.15, 0.1
# The shift takes its square from a line's variance. At this share of the width, that is 6% of it.
_LARGE_SHIFT = 0.15
REMEDY = (
    "Lower the microwave power, raise the laser power, or suit the repetition rate to the drive: "
    "analysis/choose_drive.py, in the source, shows how."
)


def explains_lobes(best: Objective) -> bool:
    """Whether the sweep's edges account for any lobe of the other sign, with the plateau intact."""
    if not (best.points.windows and best.model.spectrum.count):
        return False
    lobe = _depth(best.families["amplitude"] @ best.responses)
    is_intact = lobe > _PLAIN_LOBE and not has_collapsed(best)
    return is_intact and worst_miss(best).height < _WELL_FOLLOWED


def has_collapsed(best: Objective) -> bool:
    """Whether the signal comes from the ends of the sweep, and hardly from its middle."""
    if not (best.points.windows and best.model.spectrum.count):
        return False
    index = np.sum(best.components**2, axis=1).argmax()
    response = best.responses[index]
    centers = best.model.spectrum.lines(best.families)[0]
    if best.model.structure.edges and index < len(centers):  # The board's own horns are no fault.
        # Only in the scan where it is tallest, since a narrower window shows less of it.
        own = best.points.scan_index == best.points.scan_index[response.argmax()]
        gaps = np.where(own, abs(best.points.f0 - centers[index]), np.inf)
        is_seen = gaps.min() < best.points.blur / 4 and not best.points.windows_vary
        if is_seen and response[gaps.argmin()] < _LOWEST_PLATEAU * response.max():
            return True
    shifts, errors = best.displacements
    # The plain board's shift has no prior, so in noisy scans it can be large by chance.
    clear = shifts if best.model.structure.edges else shifts - 3 * errors
    return bool(clear.max() > _MOST_SHIFT_MHZ or _depth(response) > _DEEPEST_LOBE)


def _depth(response: Array) -> float:
    """The depth of the opposite lobe, as a share of the main one's height."""
    return float(-response.min() / max(response.max(), 1e-300))


def about_collapse(best: Objective) -> Iterator[Caveat]:
    if has_collapsed(best):
        yield Caveat(
            "strong_edges",
            "The signal comes from the ends of the sweep more than from its middle, as when the "
            "microwaves saturate the electron faster than the laser resets it. The model does not "
            f"hold there. Do not use these numbers. {REMEDY}",
        )


def about_shift(parameters: Mapping[str, Estimate], lines: Sequence[Line]) -> Iterator[Caveat]:
    shifts = [e for name, e in parameters.items() if name.startswith("shift_mhz_")]
    shift = max((abs(e.value) for e in shifts if abs(e.value) > 3 * e.stderr > 0), default=0)
    strongest = max(lines, key=lambda line: line.weight.value, default=None)
    if strongest and shift > _LARGE_SHIFT * strongest.fwhm_mhz.value:
        yield Caveat(
            "large_shift",
            f"The sweep shift of {shift:.2g} MHz is not small beside the width, which therefore "
            "rests on the model of the sweep's edges. Its model error allows for that.",
        )
