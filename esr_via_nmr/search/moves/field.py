"""The moves that change a spectrum in a field."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...constants import NITROGEN_MHZ
from ...engine.quality import PLAIN_LINE
from ...model.irregular import BUMP
from ...model.parameters import Start, by_number
from ...model.spectra.crystal import Crystal, parting
from ...model.spectra.in_field import InField
from ...nv.geometry import Geometry
from ..candidates import best_candidate
from ..choices import MAX_LINES
from ..descent import best_fitted
from ..trial import Trial
from .lines import lines_of, reshape
from .noise import noise_terms
from .readout import background, settling

# The natural abundance of 13C, and a usual strain. Neither could move from 0.
OPTION_STARTS = {"abundance": 0.011, "strain_mhz": 2.0}
# A stated angle and azimuth start this many errors off, since χ² is flat on a plane of symmetry.
_OFF_MIRRORS = (0.5, 0.2)
# These options act only to second order, so a linearised score cannot predict what they gain.
_CURVED = ("angle", "strain")
# Above this field the strain is not fitted, since it would imitate a field gradient. It then only
# adds to the systematic error.
_STRAINED_MT = 3.0
# Lines of more than this many splittings show nothing of the nitrogen. That only saves time.
_UNRESOLVED = 2.5


def changed(trial: Trial, start: Start | None = None, **spectrum: Any) -> Trial:
    """Change starting values, or attributes of the spectrum. The result is not yet fitted."""
    return trial.unfitted(start, spectrum=replace(trial.spectrum, **spectrum))


def options(trial: Trial) -> Iterator[Trial]:
    """Fix one optional quantity, such as D, the angle or the strain, or free one that is fixed."""
    spectrum = trial.spectrum
    for option in sorted(spectrum.loose):
        yield changed(trial, loose=spectrum.loose - {option}).fitted()
    for option, parameters in spectrum.options().items():
        if option in spectrum.loose or not is_told_apart(option, trial.objective.named, spectrum):
            continue
        start = {p.name: OPTION_STARTS[p.name] for p in parameters if p.name in OPTION_STARTS}
        if option == "angle":
            steps = zip(parameters, _OFF_MIRRORS, strict=False)
            start = {p.name: p.value + step * p.prior[1] for p, step in steps if p.prior}
        other = changed(trial, start, loose=spectrum.loose | {option})
        if option in _CURVED or other.score < trial.score + 3:
            other = other.fitted()
            if is_told_apart(option, other.objective.named, spectrum):
                yield other


def loose_places(trial: Trial) -> Iterator[Trial]:
    """Let each transition deviate a little from its calculated frequency, or forbid that again."""
    spectrum = trial.spectrum
    if is_told_apart("places", trial.objective.named, spectrum):
        other = changed(trial, loose=spectrum.loose ^ {"places"})
        if "places" in spectrum.loose or other.score < trial.score:
            yield other.fitted()


def is_told_apart(option: str, values: Start, spectrum: InField) -> bool:
    """Whether the data could tell this optional quantity from the others, if it were freed."""
    if option == "strain":
        return values["field_mt"] < _STRAINED_MT
    if option in ("widths", "places") and Geometry(spectrum.assumed.geometry).axes > 1:
        return parting(values) > 1
    return True


def stray_start(crystal: Crystal, strays: Iterable) -> tuple[dict[str, float], int]:
    """Return starting values for stray lines, and the number of those and transitions together."""
    centers, widths, areas = np.reshape(list(strays), (-1, 3)).T
    start = by_number("stray_mhz", centers) | by_number("stray_fwhm_mhz", widths)
    start |= {f"amplitude_{n}": area for n, area in enumerate(areas, crystal.transitions + 1)}
    return start, crystal.transitions + len(centers)


def _with_strays(trial: Trial, rows: Iterable, **spectrum: Any) -> Trial:
    start, count = stray_start(trial.spectrum, rows)
    return changed(trial, start, count=count, **spectrum).fitted()


def fewer_strays(trial: Trial) -> Iterator[Trial]:
    """Remove all stray lines, or one of the weakest."""
    rows = lines_of(trial)[trial.spectrum.transitions :]
    if len(rows) > 1:
        yield _with_strays(trial, [])
    for index in rows[:, 2].argsort()[:3]:
        yield _with_strays(trial, np.delete(rows, index, 0))


def strays_as_widths(trial: Trial) -> Iterator[Trial]:
    """Give each transition its own width, and drop the stray lines that lie on transitions.

    Neither change helps alone, since such a stray line has made up for the difference in width.
    """
    crystal = trial.spectrum
    own, strays = np.split(lines_of(trial), [crystal.transitions])
    is_on = (abs(strays[:, :1] - own[:, 0]) < own[:, 1] / 2).any(axis=1)
    if is_on.any() and is_told_apart("widths", trial.objective.named, crystal):
        yield _with_strays(trial, strays[~is_on], loose=crystal.loose | {"widths"})


def another_stray(trial: Trial) -> Iterator[Trial]:
    """Add a stray line where the residuals peak."""
    objective, rows = trial.objective, lines_of(trial)[trial.spectrum.transitions :]
    # What is left on a line is more likely its shape.
    floor = objective.model.noise.rough(objective.departures)
    weights = trial.used / np.hypot(floor, BUMP * objective.components.sum(axis=0))
    new = best_candidate(trial.response, objective.departures, weights, objective.families["gain"])
    if new.worth > PLAIN_LINE and len(rows) < MAX_LINES:
        yield _with_strays(trial, [*rows, new[:3]])


def hyperfine(trial: Trial) -> Iterator[Trial]:
    """Try another nitrogen, or none."""
    now, fwhm = trial.spectrum.nitrogen, trial.objective.named["fwhm_mhz"]
    if trial.choices.nitrogen is None and (now or fwhm < _UNRESOLVED * max(NITROGEN_MHZ.values())):
        start = {"fwhm_mhz": fwhm if now else fwhm / 2}
        others = sorted({0, *NITROGEN_MHZ} - {now})
        yield from best_fitted(changed(trial, start, nitrogen=other) for other in others)


# A leader's background or noise may have taken up a line that its rival explains.
RIVAL_MOVES = (fewer_strays, options, reshape, background, noise_terms)
# Stray lines must not stand in for a background that settles.
CRYSTAL_MOVES = (
    settling,
    fewer_strays,
    strays_as_widths,
    options,
    hyperfine,
    reshape,
    another_stray,
)
