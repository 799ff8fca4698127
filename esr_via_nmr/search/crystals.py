"""Fitting a single crystal's spectrum, from the fields that its free lines suggest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..constants import NITROGEN_MHZ
from ..model.parameters import by_number
from ..model.spectra.crystal import Crystal
from ..model.spectra.in_field import Assumptions
from ..nv.geometry import STATE
from .fields import FieldGuesser
from .moves.field import (
    CRYSTAL_MOVES,
    NATURAL_ABUNDANCE,
    STRAINED_MT,
    changed,
    in_field,
    stray_start,
)
from .moves.lines import lines_of, spectrum_of
from .moves.sweep import without_edges
from .multiplets import gathered
from .patterns import ranked
from .score import like_satellites, tall
from .trial import Trial

# A start is fitted if it costs at most this much more than the cheapest.
_REACH, _MOST_STARTS = 14.0, 8
# A transition within this share of a free line's width from its centre is part of it.
MERGED = 0.6
_FIRST_STRAIN_MHZ = 2.0
# Blends lie within this of D. Their parts start at this share of their width.
_BLEND_MHZ, _BLENDED = 30.0, 0.75
# D counts as measured if its error is below that of an assumed D, or below this.
_MEASURED_MHZ = 1.0


def find_crystals(free: Trial, assumed: Assumptions) -> list[Trial]:
    """The local best fits, by rising score. `free` is a fit of free lines."""
    if free.structure.edges and not free.choices.has_edges:  # They may have stood for a blend.
        free = without_edges(free)
    cheapest, weak = [], []
    for nitrogen, lines in _readings(free):
        guesser = FieldGuesser(lines, free.points, assumed)
        cheapest += [(cost, (state, nitrogen, lines)) for cost, state in guesser.states()]
        weak += [(state, nitrogen, lines) for state in guesser.weak_states()]
    cheapest = sorted(cheapest, key=lambda pair: pair[0])[:_MOST_STARTS]
    guesses = [guess for cost, guess in cheapest if cost < cheapest[0][0] + _REACH] + weak
    fits = [start.fitted() for guess in guesses for start in _starts(free, assumed, *guess)]
    return ranked(fits, CRYSTAL_MOVES) if fits else []


def _readings(free: Trial) -> Iterator[tuple[int, Array]]:
    """Each nitrogen that the lines may show, with the lines as they are under it."""
    stated, fitted = free.choices.nitrogen, spectrum_of(free).nitrogen
    rows = lines_of(free)
    # A line beyond the scans shows only its foot, and can have any area.
    if (scanned := free.points.sees(rows[:, 0], rows[:, 1].min() / 2)).any():
        rows = rows[scanned]
    for nitrogen in (0, *NITROGEN_MHZ) if stated is None else (free.choices.mass_number,):
        lines, share = gathered(rows, 0 if fitted else nitrogen)
        if share > 0.5 or stated is not None:
            yield nitrogen, lines


def _starts(
    free: Trial, assumed: Assumptions, state: Array, nitrogen: int, lines: Array
) -> Iterator[Trial]:
    """With each other line as a stray, and with the model's satellites if some may be those."""
    measured = assumed.may_measure_splitting
    crystal = Crystal(
        assumed=assumed,
        measures_splitting=measured,
        count=0,
        shape=spectrum_of(free).shape,
        nitrogen=nitrogen,
    )
    wanted = {"angle", "splitting", *(["strain"] if state[0] < STRAINED_MT else [])}
    loose = frozenset(crystal.options().keys() & wanted)
    centers, widths, areas = lines.T
    transitions = crystal.geometry.transitions(state)
    gaps = abs(centers[:, None] - transitions)
    own = (gaps / np.hypot(widths, 2)[:, None] < MERGED).any(axis=1)
    own[gaps.min(axis=1).argmin()] = True
    if crystal.geometry.name == "vector":  # A blend can still move to any line amid it.
        own |= tall(lines) & (abs(centers - state[3]) < min(np.ptp(transitions), _BLEND_MHZ))
    fwhm = widths[own & (areas > areas[own].max() / 3)].min()
    scanned = max(free.points.sees(transitions, fwhm).sum(), 1)
    start = dict(zip(STATE, state.tolist(), strict=True)) | {"fwhm_mhz": fwhm}
    start |= by_number("amplitude", [areas[own].sum() / scanned] * crystal.transitions)
    if scanned > own.sum():  # The width and κ of a blend say little of its parts.
        start["fwhm_mhz"] = _BLENDED * fwhm
        start |= by_number("peg_strength", free.objective.families["peg_strength"].clip(max=1))
    variants = [(~own, loose)]
    if (satellites := like_satellites(crystal.geometry, state, lines) & ~own).any():
        variants.append((~own & ~satellites, loose | {"satellites"}))
    for foreign, options in variants:
        strays, count = stray_start(crystal, lines[foreign])
        yield free.unfitted(
            start | strays | {"abundance": NATURAL_ABUNDANCE, "strain_mhz": _FIRST_STRAIN_MHZ},
            spectrum=replace(crystal, count=count, loose=options),
        )


def with_splitting_decided(trial: Trial) -> Trial:
    """With D assumed, unless the lines measure it or will not have that value."""
    spectrum, objective = in_field(trial), trial.objective
    if spectrum.measures_splitting:
        index = objective.model.index["splitting_mhz"]
        error = np.sqrt(objective.covariance[index, index].item())
        if error > max(spectrum.assumed.splitting_error_mhz, _MEASURED_MHZ):
            held = changed(trial, measures_splitting=False).fitted().settled()
            return held if held.score < trial.score + 2 else trial
    return trial
