"""The field from a powder pattern, fitted through the forward model."""

from collections.abc import Iterator
from inspect import signature
from typing import Any

import numpy as np
from scipy import special

from ...engine.intervals import Uncertainty
from ...engine.least_squares import FINE, solve
from ...engine.objective import Objective
from ...errors import InputError
from ...model.points import Points, Range, Scans, range_in_mhz
from ...model.readout import DETECTIONS
from ...model.spectra.powder import PowderSpectrum
from ...results.field import Alternative, FieldResult
from ...results.records import Estimate, Quality
from ...search.choices import Choices
from ...search.patterns import find_patterns
from ...search.trial import Trial
from ..calibration import prior_from
from ..checks.field import POWDER_WEIGHTS, about_field
from ..checks.fit import about_fit, about_optimiser
from ..conclusion import conclude, curves_of
from ..model_error import with_edges_held
from .assumptions import Assumptions
from .evidence import AMBIGUITY_COST

_OPTIONS = signature(Choices.given).parameters.keys() - {"points", "lines", "shape"}
# The chance of taking noise for a pattern, at any one of the fields that are tried.
_FALSE_PATTERN = 1e-5
# A pattern that is worse than the noise allows must still explain this share of the variance.
_LEAST_EXPLAINED = 0.8


def powder_field(
    scans: Scans,
    assumed: Assumptions,
    settings: dict[str, Any],
    range_mhz: Range | None = None,
    **options: Any,
) -> FieldResult:
    """The options are those of `fit`. The baseline is constant unless it is set."""
    if others := sorted(options.keys() - _OPTIONS):
        raise InputError(f"A powder pattern takes no option {', '.join(others)}. Leave it out.")
    points = Points.of(scans, range_mhz)
    options["calibration"] = prior_from(options.get("calibration"), points)
    choices = Choices.given(points, **options | {"baseline": options.get("baseline") or "constant"})
    if choices.constraints.names & {"field_mt", "splitting_mhz"}:
        raise InputError("Set the field's range and D with --field-range and --splitting.")
    spectrum = PowderSpectrum(assumed.field_range_mt, assumed.splitting_mhz)
    first, *rivals = find_patterns(points, spectrum, choices)
    conclusion = conclude(first)
    best, quality, estimates = conclusion.best, conclusion.quality, dict(conclusion.parameters)
    _check_pattern(best, quality, assumed)
    field, splitting = estimates.pop("field_mt"), estimates.pop("splitting_mhz")
    _check_inside(field.value, assumed)
    close = [rival for rival in rivals if rival.score < first.score + AMBIGUITY_COST]
    alternatives = tuple(_alternatives(conclusion.statistical, field, close))
    caveats = about_fit(best, quality, (), estimates, choices.settings())
    return FieldResult(
        geometry=assumed.geometry,
        field_mt=field,
        systematic_mt=_systematic(best, field, assumed),
        alternatives=alternatives,
        components_mt=(),
        splitting_mhz=splitting,
        temperature_k=None,
        splitting_systematic_mhz={},
        assignments=(),
        parameters=estimates,
        sampler=None,
        warnings=(
            *about_field(field, alternatives),
            *about_optimiser(conclusion.converged),
            # The sweep shift is among the systematic errors.
            *(caveat for caveat in caveats if caveat.code != "one_direction"),
            POWDER_WEIGHTS,
        ),
        lines=(),
        quality=quality,
        scans=points.scans,
        curves=curves_of(best),
        detection=DETECTIONS[best.model.noise.magnitudes],
        noise=conclusion.noise,
        settings={**settings, **choices.settings(), "range_mhz": range_in_mhz(range_mhz)},
        simulated=points.simulated,
    )


def _check_pattern(best: Objective, quality: Quality, assumed: Assumptions) -> None:
    scatter, freedom = best.scatter, best.degrees_of_freedom
    if freedom < 3:
        raise InputError(
            f"{len(best.points)} points cannot determine a powder pattern. Take 20 or more."
        )
    basis, signal = scatter.whiten(best.model.readout.basis).T, scatter.whiten(best.points.signal)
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


def _check_inside(field_mt: float, assumed: Assumptions) -> None:
    if any(end and abs(field_mt - end) < 1e-3 for end in assumed.field_range_mt):
        raise InputError(
            f"The field is not {assumed.field_range_in_words}: the fit is held at an end of that "
            "range. Widen it with --field-range (field_range_mt= in Python), up to 100 mT."
        )


def _alternatives(best: Uncertainty, field: Estimate, rivals: list[Trial]) -> Iterator[Alternative]:
    """Those rivals that lie outside the intervals so far."""
    listed = [field]
    for rival in rivals:
        objective = with_edges_held(
            Objective(rival.objective.model, rival.objective.parameters, best.best.scatter)
        )
        estimates = Uncertainty(objective, {}, best.variance, best.z).parameters()
        other = estimates[objective.model.names.index("field_mt")]
        if not any(x.ci95[0] - x.stderr <= other.value <= x.ci95[1] + x.stderr for x in listed):
            listed.append(other)
            yield Alternative(other, ())


def _systematic(best: Objective, field: Estimate, assumed: Assumptions) -> dict[str, float]:
    """For D, how far the field moves when the fit is repeated with it off by its error."""
    values = best.values.copy()
    values[best.model.index["splitting_mhz"]] += assumed.splitting_error_mhz
    errors = {"splitting": abs(solve(best.at(values), FINE).named["field_mt"] - field.value)}
    return errors | ({"sweep_shift": field.model_error} if field.model_error else {})
