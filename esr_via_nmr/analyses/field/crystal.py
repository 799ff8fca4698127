"""The field in a single crystal. Free lines give the starting points, and are then named."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...engine.mcmc.run import Run
from ...errors import InputError
from ...model.spectra.in_field import Assumptions
from ...results.field import FieldResult
from ...results.fit import FitResult
from ...search.choices import nitrogen_choice
from ...search.crystals import find_crystals, with_splitting_decided
from ...search.trial import Trial
from ..checks.data import listed
from ..checks.field import about_labels
from ..restore import trial_of
from .labels import Labels
from .result import Finding, close_rivals

# Lines within this of D may be all eight transitions at about zero field.
_NEAR_ZERO_MHZ = 20.0
# A field is refused if two lines or more, with this share of the area, are foreign to it.
_MOST_FOREIGN = 0.55


def crystal_field(
    fit: FitResult,
    assumed: Assumptions,
    settings: Mapping[str, Any],
    run: Run | None,
    nitrogen: int | str | None,
) -> FieldResult:
    for caveat in fit.warnings:
        if caveat.code in ("both_signs", "derivative", "out_of_range", "no_line"):
            raise InputError(f"These data give no field. {caveat.message}")
    main = sum(line.role == "main" for line in fit.lines)
    gap = min(abs(line.center_mhz.value - assumed.splitting_mhz) for line in fit.lines)
    if main == 1 and gap > _NEAR_ZERO_MHZ:
        _check_transitions(fit, assumed, 1)
    free = _free_lines(fit, nitrogen)
    if not (trials := find_crystals(free, assumed)):
        raise _no_field(fit, assumed, "Check the geometry, the field range and the frequency unit.")
    trials = list(map(with_splitting_decided, close_rivals(trials)))
    first, *others = (Labels(trial.objective, fit.lines) for trial in trials)
    if first.foreign.sum() >= 2 and first.rows[first.foreign, 2].sum() > _MOST_FOREIGN:
        raise _no_field(
            fit,
            assumed,
            "The best one leaves most of the signal unexplained. If these are the lines of "
            "several NV axes, use 111, 110 or vector; for a broad pattern, use powder.",
        )
    if not first.members.any() or held_at_end(trials[0], assumed):
        raise _no_field(fit, assumed, "Check the geometry, the field range and the frequency unit.")
    _check_transitions(fit, assumed, max(labels.shown.sum() for labels in (first, *others)))
    finding = Finding(trials, run, fit.settings.get("priors", {}))
    labels = Labels(finding.conclusion.best, fit.lines)
    settings = {**settings, **fit.settings, "nitrogen": free.choices.nitrogen}
    return finding.result(settings, list(about_labels(labels)), labels)


def held_at_end(trial: Trial, assumed: Assumptions) -> bool:
    field = trial.objective.named["field_mt"]
    return any(end and abs(field - end) < 1e-3 for end in assumed.field_range_mt)


def _free_lines(fit: FitResult, nitrogen: int | str | None) -> Trial:
    """Without the constraints on single lines, which the crystal does not have."""
    trial = trial_of(fit)
    kept = trial.constraints.beside(["center_mhz", "amplitude", r"fwhm_mhz_\d+", "hyperfine_mhz"])
    choices = replace(trial.choices, nitrogen=nitrogen_choice(nitrogen) or trial.choices.nitrogen)
    return replace(trial, choices=choices, constraints=kept)


def _check_transitions(fit: FitResult, assumed: Assumptions, count: int) -> None:
    centers = listed([line.center_mhz.value for line in fit.lines])
    if assumed.geometry == "vector" and count < 3:
        raise InputError(
            f"The lines at {centers} do not determine a field vector, which needs lines of at "
            "least two NV axes: three lines or more, and best all eight. Scan a wider range or "
            "narrow the lines. For the two lines of one NV centre, use the geometry single."
        )
    if assumed.geometry == "single" and count < 2:
        raise InputError(
            f"The lines at {centers} do not determine both a field and its angle. Scan both lines "
            "of the NV centre, or state the angle as the geometry."
        )


def _no_field(fit: FitResult, assumed: Assumptions, remedy: str) -> InputError:
    centers = listed([line.center_mhz.value for line in fit.lines])
    return InputError(
        f"No field {assumed.field_range_in_words} gives the lines at {centers} in the geometry "
        f"{assumed.geometry}. {remedy}"
    )
