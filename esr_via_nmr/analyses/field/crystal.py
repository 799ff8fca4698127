"""The field in a single crystal. Free lines play no part in finding it, and are only named."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...engine.mcmc.run import Run
from ...errors import InputError
from ...model.points import Points
from ...model.spectra.in_field import Assumptions
from ...results.field import FieldResult
from ...results.fit import FitResult
from ...results.records import Caveat
from ...search.choices import nitrogen_choice
from ...search.crystals import find_crystals, with_splitting_decided
from ...search.first_fits import best_without_lines, without_lines
from ...search.prices import DOUBT
from ...search.trial import Trial
from ..checks.curve import about_artefacts
from ..checks.data import about_axis, about_data, listed
from ..checks.field import about_satellites, about_visible_lines, what_few_lines_support
from ..checks.fit import about_fitted
from ..checks.repeats import about_pooling
from ..conclusion import quality_of
from ..restore import choices_of, of_whole_spectrum
from .labels import Labels
from .result import close_rivals, conclude_field, field_result
from .visible import VisibleLines

# A field is refused if two lines or more, with this share of the area, are foreign to it.
_MOST_FOREIGN = 0.55
# The warnings which say that the scans are no NV spectrum.
_NO_SPECTRUM = ("both_signs", "derivative", "out_of_range")
# The warnings of the free lines that doubt the scans themselves, and so the field too.
_INHERITED = ("artefact", "undetermined_line", "strong_edges")
_OF_FEW_LINES = ("no_line", "ambiguous_lines")
# The transitions that a geometry needs, if more than one.
_FEWEST = {"vector": 3, "single": 2}
_CHECK_INPUT = "Check the geometry, the field range and the frequency unit."


def crystal_field(
    fit: FitResult,
    assumed: Assumptions,
    settings: Mapping[str, Any],
    run: Run | None,
    nitrogen: int | str | None,
    points: Points,
) -> FieldResult:
    """Find the field in a crystal, from the `points` and the options of a `fit` of free lines."""
    blank = _blank(points, fit, nitrogen)
    trials = find_crystals(blank, assumed)
    _check_signal(trials, best_without_lines(blank), assumed, bool(fit.lines))
    trials = list(map(with_splitting_decided, close_rivals(trials)))
    _check_lines([VisibleLines(trial.objective) for trial in trials], assumed)
    if held_at_end(trials[0], assumed):
        raise _no_field(assumed, blank.points, _CHECK_INPUT)
    conclusion = conclude_field(trials[0])
    visible = VisibleLines(conclusion.best)
    labels = Labels(visible, fit.lines)
    caveats = [
        *about_pooling(fit),
        *_doubts(visible, fit),
        *about_visible_lines(visible),
        *about_satellites(labels),
    ]
    settings = {**settings, **fit.settings, "nitrogen": blank.choices.nitrogen}
    return field_result(trials, conclusion, settings, caveats, run, labels)


def held_at_end(trial: Trial, assumed: Assumptions) -> bool:
    """Whether the fitted field lies at an end of the allowed range, other than 0."""
    field = trial.objective.named["field_mt"]
    return any(end and abs(field - end) < 1e-3 for end in assumed.field_range_mt)


def _blank(points: Points, fit: FitResult, nitrogen: int | str | None) -> Trial:
    """Start a trial with no lines, and none of the fit's constraints on single lines.

    It has the fit's build-up, or a tilt that splits the lines would stand in for that.
    """
    choices = choices_of(fit)
    choices = replace(choices, nitrogen=nitrogen_choice(nitrogen) or choices.nitrogen)
    blank = without_lines(points, choices, of_whole_spectrum(choices.constraints))
    buildup = {p.name: p.value for p in fit.model.parameters if p.family.startswith("saturation")}
    return blank.unfitted(buildup, builds_up=True) if fit.model.has.builds_up else blank


def _doubts(visible: VisibleLines, fit: FitResult) -> list[Caveat]:
    """Warnings that the scans may hold no lines, from the crystal's fit and that of free lines."""
    # A search for free lines can miss a rich spectrum, but hardly a line or two.
    codes = _INHERITED if len(visible.distinct) > 2 else (*_INHERITED, *_OF_FEW_LINES)
    inherited = [caveat for caveat in fit.warnings if caveat.code in codes]
    if (stated := fit.settings.get("lines")) is not None and stated < len(visible.distinct):
        inherited = []  # They may stem from that count.
    return list({x.code: x for x in (*inherited, *about_artefacts(visible.best))}.values())


def _check_signal(
    trials: Sequence[Trial], empty: Trial, assumed: Assumptions, has_lines: bool
) -> None:
    """Refuse scans that are no NV spectrum, or that no field describes better than noise does.

    A score pays for all the fields that the scans could not have shown. So where the two are close,
    the question is whether the fit `has_lines` at all.
    """
    limit = empty.score + (DOUBT if has_lines else -DOUBT)
    trial = trials[0] if trials and trials[0].score < limit else empty
    best = trial.objective
    quality = about_fitted(best, quality_of(best), trial is empty)
    for caveat in *about_data(best.scatter, True, True), *quality:
        if caveat.code in _NO_SPECTRUM:
            raise InputError(f"These data give no field. {caveat.message}")
    if trial is empty:
        remedy = f"None fits better than noise. {_CHECK_INPUT} Or else average for longer."
        raise _no_field(assumed, best.points, remedy)


def _check_lines(solutions: Sequence[VisibleLines], assumed: Assumptions) -> None:
    """Refuse a geometry that has too few transitions for the lines, or too many."""
    first, points = solutions[0], solutions[0].best.points
    if len(first.foreign) >= 2 and first.foreign_share > _MOST_FOREIGN:
        raise _no_field(
            assumed,
            points,
            "The best one leaves most of the signal unexplained, at "
            f"{listed(sorted(first.foreign[:, 0]))}. If these are the lines of "
            "several NV axes, use 111, 110 or vector; for a broad pattern, use powder.",
        )
    if not first.shown.any():
        raise _no_field(assumed, points, _CHECK_INPUT)
    fewest = _FEWEST.get(assumed.geometry, 1)
    is_lone = fewest > 1 and len(first.distinct) == 1 and not first.unsplit
    if is_lone or all(x.shown.sum() < fewest for x in solutions):
        raise InputError(what_few_lines_support(first))


def _no_field(assumed: Assumptions, points: Points, remedy: str) -> InputError:
    remedy = next((caveat.message for caveat in about_axis(points.f0)), remedy)
    return InputError(
        f"No field {assumed.field_range_in_words} gives the signal from {points.f0.min():.6g} to "
        f"{points.f0.max():.6g} MHz in the geometry {assumed.geometry}. {remedy}"
    )
