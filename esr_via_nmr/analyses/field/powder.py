"""The field from a powder pattern, fitted through the forward model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...engine.mcmc.run import Run
from ...errors import InputError
from ...model.constraints import Constraints
from ...model.points import Points, Range, range_setting
from ...model.spectra.in_field import Assumptions
from ...model.spectra.powder import PowderSpectrum
from ...results.field import FieldResult
from ...scans.scan import Scans, as_scans
from ...search.choices import OPTIONS, Choices
from ...search.first_fits import best_without_lines, without_lines
from ...search.moves.field import options as option_moves
from ...search.patterns import find_patterns
from ...search.prices import DOUBT
from ..calibration import prior_from
from ..checks.curve import about_curve
from ..checks.field import POWDER_WEIGHTS
from ..checks.repeats import with_repeats_tested
from .crystal import held_at_end
from .result import close_rivals, conclude_field, field_result

_OPTIONS = OPTIONS - {"lines", "shape", "nitrogen"}


def powder_field(
    scans: Scans,
    assumed: Assumptions,
    settings: Mapping[str, Any],
    run: Run | None,
    range_mhz: Range | None = None,
    **options: Any,
) -> FieldResult:
    """Fit a powder pattern. The options are `fit`'s, but the baseline is constant by default."""
    if others := sorted(options.keys() - _OPTIONS):
        raise InputError(f"A powder pattern takes no option {', '.join(others)}. Leave it out.")
    scans = as_scans(scans)
    points = Points.of(scans, range_mhz)
    options["calibration"] = prior_from(options.get("calibration"), points)
    options["baseline"] = options.get("baseline") or "constant"
    choices = Choices.given(points, **options)
    if choices.constraints.names & {"field_mt", "splitting_mhz"}:
        raise InputError("The field and D take no constraints. Use --field-range and --splitting.")
    even = PowderSpectrum(assumed=assumed)
    spectra = even, replace(even, loose=frozenset(["orientation"]))
    trials = close_rivals(find_patterns(points, spectra, choices, [option_moves]))
    conclusion = conclude_field(trials[0])
    empty = best_without_lines(without_lines(points, choices, Constraints()))
    is_missed = conclusion.quality.misfit and any(about_curve(conclusion.best))
    if is_missed or trials[0].score > empty.score - DOUBT:
        raise InputError(
            f"No powder pattern for a field {assumed.field_range_in_words} describes these data, "
            "or it is lost in the noise. Check the window and the frequency unit, or average for "
            "longer. For the separate lines of a single crystal, choose another geometry."
        )
    if held_at_end(trials[0], assumed):
        raise InputError(
            f"The field is not {assumed.field_range_in_words}: the fit is held at an end of that "
            "range. Widen it with --field-range (field_range_mt= in Python), up to 100 mT."
        )
    settings = {**settings, **choices.settings(), "range_mhz": range_setting(range_mhz)}
    result = field_result(trials, conclusion, settings, [POWDER_WEIGHTS], run)
    return with_repeats_tested(result, scans)
