"""The field from a powder pattern, fitted through the forward model."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import stats

from ...errors import InputError, check_choice, check_number
from ...results.field import Alternative, FieldResult
from ...results.records import Estimate, Quality
from ..caveats import about_bounds, about_quality
from ..constraints import Bounds, Constraints
from ..dataset import Dataset, Range, Scans, range_in_mhz
from ..fit import judge
from ..least_squares import FINE, solve
from ..model import BASELINES, ScanModel
from ..objective import Objective
from ..profiles import Uncertainty, profile
from .assumptions import SWEEP_SHIFT_MHZ, Assumptions
from .caveats import POWDER_WEIGHTS, about_field
from .evidence import AMBIGUITY_COST
from .powder_search import FIELD, SPLITTING, PowderSpectrum, local_fits

# The chance of taking noise for a pattern, at any one of the fields that are tried.
_FALSE_PATTERN = 1e-5
# A pattern that is worse than the noise allows must still explain this share of the variance.
_LEAST_EXPLAINED = 0.8


def powder_field(
    scans: Scans,
    assumed: Assumptions,
    settings: dict[str, Any],
    *,
    baseline: str | None = None,
    range_mhz: Range | None = None,
    peg_strength: float | None = None,
    positive_fraction: float = 0.5,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, Bounds] | None = None,
    tie: Mapping[str, str] | None = None,
    **others: Any,
) -> FieldResult:
    """The options are those of `fit`. The baseline is constant unless it is set."""
    if others:
        raise InputError(f"A powder pattern takes no option {', '.join(others)}. Leave it out.")
    data = Dataset.of(scans, range_mhz)
    constraints = Constraints.given(fix, bounds, tie, peg_strength if data.windows else None)
    if constraints.names & {"field_mt", "splitting_mhz"}:
        raise InputError("Set the field's range and D with --field-range and --splitting.")
    baseline = check_choice("baseline", baseline or BASELINES[0], BASELINES)
    share = check_number("positive_fraction", positive_fraction, 0, 1)
    model = ScanModel(data, PowderSpectrum(), BASELINES.index(baseline), share)
    first, *rest = local_fits(model, assumed, constraints)
    data = data.with_noise(data.signal - first.fitted)
    first = solve(first.on(data), FINE)
    quality = judge(first)
    _check_pattern(first, quality, assumed)
    uncertainty = profile(first, quality)
    best = uncertainty.best
    estimates = dict(zip(model.names, uncertainty.parameters(), strict=True))
    field, splitting = estimates.pop("field_mt"), estimates.pop("splitting_mhz")
    _check_inside(best, assumed)
    alternatives = tuple(_alternatives(uncertainty, field, rest))
    gains = best.values[model.gains]
    options = {"baseline": baseline, "positive_fraction": share, **vars(constraints)}
    return FieldResult(
        geometry=assumed.geometry,
        field_mt=field,
        systematic_mt=_systematic(best, assumed),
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
            *about_quality(data, best.residuals, gains, quality, doubtful=False),
            *about_bounds(best, set(constraints.bounds)),
            POWDER_WEIGHTS,
        ),
        lines=(),
        quality=quality,
        scans=data.scans,
        curves=best.curves(),
        settings={**settings, **options, "range_mhz": range_in_mhz(range_mhz)},
        simulated=data.simulated,
    )


def _check_pattern(best: Objective, quality: Quality, assumed: Assumptions) -> None:
    data, freedom = best.data, best.degrees_of_freedom
    if freedom < 3:
        raise InputError(
            f"{len(data.f0)} points cannot determine a powder pattern. Take 20 or more."
        )
    basis, signal = (best.model.baseline_basis * data.weights).T, data.signal * data.weights
    total = np.sum((signal - basis @ np.linalg.lstsq(basis, signal, rcond=None)[0]) ** 2)
    extra = max(len(best.free) - basis.shape[1], 1)
    variance = max(best.chi2 / freedom, 1.0 if data.noise_known else 1e-9)
    exact = data.noise_known and not quality.misfit
    chance = stats.f.sf((total - best.chi2) / extra / variance, extra, 1e9 if exact else freedom)
    excess = best.chi2 - freedom if quality.misfit else 0
    if chance > _FALSE_PATTERN or excess > (1 - _LEAST_EXPLAINED) * (total - freedom):
        raise InputError(
            f"No powder pattern for a field {assumed.field_range_in_words} describes these data, "
            "or it is lost in the noise. Check the window and the frequency unit, or average for "
            "longer. For the separate lines of a single crystal, choose another geometry."
        )


def _check_inside(best: Objective, assumed: Assumptions) -> None:
    if any(end and abs(best.values[FIELD] - end) < 1e-3 for end in assumed.field_range_mt):
        raise InputError(
            f"The field is not {assumed.field_range_in_words}: the fit is held at an end of that "
            "range. Widen it with --field-range (field_range_mt= in Python), up to 100 mT."
        )


def _alternatives(
    uncertainty: Uncertainty, field: Estimate, fits: list[Objective]
) -> Iterator[Alternative]:
    """The other minima of χ² that are nearly as low, and lie outside the intervals so far."""
    best, variance, listed = uncertainty.best, uncertainty.variance, [field]
    for other in (fit.on(best.data) for fit in fits):
        value = other.values[FIELD]
        if other.chi2 < best.chi2 + AMBIGUITY_COST * variance and not any(
            known.ci95[0] - known.stderr <= value <= known.ci95[1] + known.stderr
            for known in listed
        ):
            listed.append(Uncertainty(other, {}, variance, uncertainty.z).parameters()[FIELD])
            yield Alternative(listed[-1], ())


def _systematic(best: Objective, assumed: Assumptions) -> dict[str, float]:
    """How far the field moves when the fit is repeated with each assumption off by its error."""
    moves = {"splitting": (SPLITTING, assumed.splitting_error_mhz)}
    if not best.data.anchored:
        moves["sweep_shift"] = best.model.shifts, SWEEP_SHIFT_MHZ  # type: ignore[assignment]
    errors = {}
    for cause, (index, size) in moves.items():
        values = best.values.copy()
        values[index] += size
        errors[cause] = abs(solve(best.at(values), FINE).values[FIELD] - best.values[FIELD])
    return errors
