"""Fitting a single crystal's spectrum, from the fields that a survey of the scans suggests."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..constants import NITROGEN_MHZ
from ..engine.quality import PLAIN_LINE
from ..model.spectra.crystal import Crystal
from ..model.spectra.histogram import stretches
from ..model.spectra.in_field import Assumptions
from ..nv.geometry import STATE
from .atoms import DENSITY
from .first_fits import detected, first_fit, first_shape, promising_sketches
from .matched_filter import FilteredScans
from .moves import field as moves
from .moves.field import OPTION_STARTS, changed, is_told_apart, stray_start
from .moves.lines import lines_of
from .prices import FAR_BEHIND
from .rivals import MOST_RIVALS, Comparison
from .sketch import ROUGHNESS, Sketch
from .survey import Guess, guesses
from .trial import Trial


def find_crystals(blank: Trial, assumed: Assumptions) -> list[Trial]:
    """Fit each promising field, and return the fits by rising score. The list may be empty."""
    fits: list[Trial] = []
    for sketch in promising_sketches(blank):
        for guess in guesses(_filtered(blank, sketch), assumed)[: 2 if fits else MOST_RIVALS]:
            fits.append(_fitted(blank, sketch, assumed, guess, with_strays=not fits))
    if not fits:
        return []
    comparison = Comparison(moves.CRYSTAL_MOVES, moves.RIVAL_MOVES, _is_same, _on_terms_of)
    trials = comparison.ranked(fits)
    return comparison.challenged(trials, _lookalikes(trials[0], assumed))


def _lookalikes(leader: Trial, assumed: Assumptions) -> list[Trial]:
    """Find other fields that give the lines seen in the best fit, as trials not yet fitted.

    The survey works on the sketch, whose blur and noise may have hidden these fields.
    """
    lines = lines_of(leader)[leader.objective.strengths > PLAIN_LINE]
    found = guesses([FilteredScans.of_lines(leader.response, lines)], assumed) if len(lines) else []
    return [changed(leader, guess.start) for guess in found[: 2 * MOST_RIVALS]]


def _filtered(blank: Trial, sketch: Sketch) -> list[FilteredScans]:
    """Filter the scans for each kind of transition: two widths, and each resolved nitrogen."""
    fwhm, seen = sketch.atom.fwhm, sketch.seen()
    stated = blank.choices.mass_number
    resolved = [nitrogen for nitrogen, gap in NITROGEN_MHZ.items() if fwhm < gap]
    lines = [(fwhm, stated), (fwhm * np.sqrt(2), stated)]
    lines += [(fwhm, nitrogen) for nitrogen in resolved if blank.choices.nitrogen is None]
    return [FilteredScans(sketch.atom, sketch.centers, seen, *line) for line in lines]


def _fitted(
    blank: Trial, sketch: Sketch, assumed: Assumptions, guess: Guess, with_strays: bool
) -> Trial:
    """Fit a crystal from a guessed field. D, the angle and the strain are free, if they may be."""
    nitrogen = guess.scans.nitrogen
    crystal = Crystal(
        assumed=assumed,
        measures_splitting=assumed.may_measure_splitting,
        count=0,
        shape=first_shape(blank, sketch),
        nitrogen=nitrogen,
    )
    strays = _left_over(sketch, crystal.geometry.transitions(guess.state)) if with_strays else []
    start, count = stray_start(crystal, strays)
    start |= guess.start | {"fwhm_mhz": guess.scans.fwhm} | OPTION_STARTS
    wanted = {"angle", "splitting", "strain", *(() if nitrogen else ["satellites"])}
    possible = crystal.options().keys() & wanted
    loose = frozenset(option for option in possible if is_told_apart(option, start, crystal))
    trial = first_fit(blank, sketch, replace(crystal, count=count, loose=loose), start)
    return detected(trial) if blank.choices.detection == "magnitude" else trial


def _left_over(sketch: Sketch, transitions: Array) -> list[tuple[float, float, float]]:
    """Return the centre, FWHM and area of each peak of the sketch that no transition explains.

    They enter the first fit as stray lines, since its noise would otherwise grow to absorb them.
    """
    fwhm, centers, humps = sketch.atom.fwhm, sketch.centers, []
    reach = 2 * np.hypot(fwhm, max(NITROGEN_MHZ.values()))
    areas = sketch.areas * (abs(centers[:, None] - transitions).min(axis=1) > reach)
    for first, stop in stretches(ndimage.maximum_filter1d(areas, DENSITY + 1) > 0):
        places, weights = centers[first:stop], areas[first:stop]
        center = np.average(places, weights=weights)
        spread = np.sqrt(np.average((places - center) ** 2, weights=weights))
        humps.append((center, np.hypot(fwhm, 2 * spread), weights.sum()))
    return [hump for hump in humps if hump[2] > ROUGHNESS * sketch.areas.sum() / 2]


def _transitions(trial: Trial) -> Array:
    """Return a row of centre, FWHM and area for each NV transition, without the stray lines."""
    return lines_of(trial)[: trial.spectrum.transitions]


def _is_same(trial: Trial, other: Trial) -> bool:
    """Whether two fits of a crystal have all their transitions within half a width."""
    ours, theirs = _transitions(trial), _transitions(other)
    return bool(abs(np.sort(ours[:, 0]) - np.sort(theirs[:, 0])).max() < theirs[:, 1].min() / 2)


def _on_terms_of(leader: Trial, rival: Trial) -> Trial:
    """Refit the rival's field with the leader's background and noise, so that scores compare."""
    ours, theirs, values = leader.spectrum, rival.spectrum, rival.objective.named
    lines, own = lines_of(leader), _transitions(rival)
    is_apart = abs(lines[:, :1] - own[:, 0]).min(axis=1) > own[:, 1].min()
    is_apart[ours.transitions :] = True
    strays, count = stray_start(ours, lines[is_apart & (leader.objective.strengths > PLAIN_LINE)])
    # A rival that is far behind, and would need many more stray lines, is not worth the time.
    if count > ours.count + len(own) / 2 and rival.score > leader.score + FAR_BEHIND:
        return rival if rival.is_fitted else rival.fitted()
    # A line's width and shape go with its nitrogen.
    shaped = ours.nitrogen == theirs.nitrogen
    families = [*STATE, "amplitude", "gain", "peg_strength"]
    families += ["fwhm_mhz", "lorentz_fraction"] if shaped else []
    start = {p.name: p.value for p in rival.objective.parameters if p.family in families} | strays
    start |= {p.name: p.value for p in (*ours.options()["widths"], *ours.options()["places"])}
    start |= {name: values[name] for name in OPTION_STARTS if not leader.objective.named[name]}
    loose = frozenset(x for x in ours.loose | theirs.loose if is_told_apart(x, values, theirs))
    shape = (theirs if shaped else ours).shape
    return changed(leader, start, count=count, loose=loose, shape=shape).fitted()


def with_splitting_decided(trial: Trial) -> Trial:
    """Hold D at its assumed value if the lines measure it poorly, and holding it fits as well.

    D counts as measured if its error is under 1 MHz, or under the stated error of an assumed D.
    """
    spectrum, objective = trial.spectrum, trial.objective
    if spectrum.measures_splitting:
        index = objective.model.index["splitting_mhz"]
        error = np.sqrt(objective.covariance[index, index].item())
        if error > max(spectrum.assumed.splitting_error_mhz, 1):
            held = changed(trial, measures_splitting=False).fitted().settled()
            return held if held.score < trial.score + 2 else trial
    return trial
