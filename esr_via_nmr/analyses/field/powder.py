"""The field from a powder pattern, fitted through the forward model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ...engine.mcmc.run import Run
from ...engine.objective import Objective
from ...errors import InputError
from ...model.points import Points, Range, range_setting
from ...model.spectra.in_field import Assumptions
from ...model.spectra.powder import PowderSpectrum
from ...results.field import FieldResult
from ...results.records import Quality
from ...scans.scan import Scans, as_scans
from ...search.choices import OPTIONS, Choices
from ...search.moves.field import options as option_moves
from ...search.patterns import find_patterns
from ..calibration import prior_from
from ..checks.field import POWDER_WEIGHTS
from ..checks.repeats import with_repeats_tested
from .crystal import held_at_end
from .result import close_rivals, conclude_field, field_result

_OPTIONS = OPTIONS - {"lines", "shape", "nitrogen"}
# The chance of taking noise for a pattern, at any one of the fields that are tried.
_FALSE_PATTERN = 1e-5
# A pattern that is worse than the noise allows must still explain this share of the variance.
_LEAST_EXPLAINED = 0.8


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
        raise InputError("Set the field's range and D with --field-range and --splitting.")
    even = PowderSpectrum(assumed=assumed)
    spectra = even, replace(even, loose=frozenset(["orientation"]))
    trials = close_rivals(find_patterns(points, spectra, choices, [option_moves]))
    conclusion = conclude_field(trials[0])
    _check_pattern(conclusion.best, conclusion.quality, assumed)
    if held_at_end(trials[0], assumed):
        raise InputError(
            f"The field is not {assumed.field_range_in_words}: the fit is held at an end of that "
            "range. Widen it with --field-range (field_range_mt= in Python), up to 100 mT."
        )
    settings = {**settings, **choices.settings(), "range_mhz": range_setting(range_mhz)}
    result = field_result(trials, conclusion, settings, [POWDER_WEIGHTS], run)
    return with_repeats_tested(result, scans)


def _check_pattern(best: Objective, quality: Quality, assumed: Assumptions) -> None:
    """Refuse a pattern that an F test cannot tell from noise, or that explains too little."""
    scatter, freedom = best.scatter, best.degrees_of_freedom
    if freedom < 3:
        raise InputError(
            f"{len(best.points)} points cannot determine a powder pattern. Take 20 or more."
        )
    basis = scatter.whiten(best.model.readout.basis).T
    signal = scatter.whiten(best.points.signal)
    total = np.sum((signal - basis @ np.linalg.lstsq(basis, signal, rcond=None)[0]) ** 2)
    extra = max(len(best.free) - basis.shape[1], 1)
    variance = max(best.chi2 / freedom, 1.0 if best.points.has_sigma.all() else 1e-9)
    exact = best.points.has_sigma.all() and not quality.misfit
    chance = special.fdtrc(
        extra, 1e9 if exact else freedom, max(total - best.chi2, 0) / extra / variance
    )
    excess = best.chi2 - freedom if quality.misfit else 0
    if chance > _FALSE_PATTERN or excess > (1 - _LEAST_EXPLAINED) * (total - freedom):
        raise InputError(
            f"No powder pattern for a field {assumed.field_range_in_words} describes these data, "
            "or it is lost in the noise. Check the window and the frequency unit, or average for "
            "longer. For the separate lines of a single crystal, choose another geometry."
        )
