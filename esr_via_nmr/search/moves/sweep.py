"""The moves that change the sweep."""

from collections.abc import Iterator

import numpy as np

from ...model.edges import EDGE_TERMS
from ...model.parameters import by_number
from ..descent import best_fitted, improved
from ..trial import Trial
from .noise import noise_terms

_FEWEST_WINDOWS_TO_SHARE = 3
# Standard errors from zero at which the shift is clear enough to ask for its form.
_CLEAR_SHIFT = 4.0
# Starting values: for a first fit with the edges, and for a fresh start from a mild sweep.
_SHIFTS_MHZ, _PEG_STRENGTH = (0.6, 2.0), 0.3
_USUAL = {"peg_strength": 0.1, "shift_mhz": 1.0, "undershoot": 1.0}


def sweep_laws(trial: Trial) -> Iterator[Trial]:
    """Make κ a power of the window and share one shift, or give each window its own."""
    points, structure, mentions = trial.points, trial.structure, trial.choices.constraints.mentions
    if trial.choices.calibration or not structure.spectrum.count:
        return
    several = len(points.windows) >= _FEWEST_WINDOWS_TO_SHARE
    if (several or points.windows_vary) and not mentions("peg_strength"):
        laws = [law for law in (None, 0.0, 1.0) if law != structure.peg_exponent]
        yield from best_fitted(trial.unfitted(peg_exponent=law) for law in laws)
    if several and points.measures_shift.any() and not mentions("shift_mhz"):
        yield trial.refit(shared_shift=not structure.shared_shift)


def edges(trial: Trial) -> Iterator[Trial]:
    """Add the terms for the ends of the sweep, or go back to the paper's plain Galton board."""
    if trial.choices.has_edges or not (trial.points.windows and trial.spectrum.count):
        return
    if trial.structure.edges:
        # The edges of all windows are alike by their prior, so the plain board gets its laws.
        yield improved(without_edges(trial), [sweep_laws])
        return
    noise = trial.judged.noise
    # The score is linearised, so it predicts the fit, unless the noise has taken up the edges.
    if noise.terms or trial.with_edges().score < trial.score + 3:
        yield fitted_with_edges(trial)
    if np.any(noise.solved.scatter.rho):
        yield improved(fitted_with_edges(trial.with_plain_noise()), [noise_terms])


def fitted_with_edges(trial: Trial) -> Trial:
    """Fit with the sweep's edges. A shift that one direction cannot measure starts at two sizes."""
    points, values = trial.points, trial.objective.families
    measured = trial.objective.model.response.fits_shift
    way, options = points.direction[points.parts[points.reference].start], []
    for size in [0.0] if measured.all() else _SHIFTS_MHZ:
        start = by_number("center_mhz", values.get("center_mhz", np.zeros(0)) + way * size)
        start |= by_number("shift_mhz", np.where(measured, values["shift_mhz"], size))
        start |= by_number("peg_strength", [_PEG_STRENGTH] * len(measured))
        options.append(trial.with_edges(start).fitted())
    best = min(options, key=lambda option: option.objective.chi2)
    return best.with_settled_prior()


def with_usual_sweep(trial: Trial) -> Trial:
    """Start the response again from values that distort little, and with no build-up."""
    if trial.choices.calibration or not trial.points.windows:
        return trial.unfitted(dict.fromkeys(trial.response.held_for_histogram, 0.0))
    usual = dict.fromkeys(EDGE_TERMS, 0.0) | _USUAL
    start = {p.name: usual[p.family] for p in trial.objective.parameters if p.family in usual}
    return trial.unfitted(builds_up=bool(trial.given_buildup)).with_edges(start)


def without_edges(trial: Trial) -> Trial:
    """Fit again without the terms for the ends of the sweep."""
    undershoots = by_number("undershoot", [0.0] * len(trial.points.windows))
    return with_undershoot(trial.refit(undershoots, edges=(), prior=None))


def with_undershoot(trial: Trial) -> Trial:
    """Free the undershoot of each window whose shift is clear, or that the user has bounded."""
    objective, index = trial.objective, trial.objective.model.index
    if trial.structure.edges or not objective.fits("shift_mhz"):
        return trial
    variance = max(objective.chi2 / max(objective.degrees_of_freedom, 1), 1)
    errors = np.sqrt(np.diag(objective.covariance)[index["shift_mhz"]] * variance)
    clear = abs(objective.families["shift_mhz"]) > _CLEAR_SHIFT * errors
    held = zip(objective.parameters[index["undershoot"]], clear, strict=True)
    start = {p.name: 0.5 for p, wanted in held if p.fixed and not p.value and (wanted or p.lower)}
    return trial.refit(start) if start else trial
