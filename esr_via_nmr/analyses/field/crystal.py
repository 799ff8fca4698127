"""The field from the fitted lines of a single crystal."""

from typing import Any

import numpy as np

from ...constants import SPLITTING_MHZ_PER_KELVIN
from ...errors import InputError
from ...nv.levels import temperature_at
from ...results.field import Alternative, FieldResult
from ...results.fit import FitResult
from ...results.records import Z95, Estimate
from ..checks import field as caveats
from .assumptions import Assumptions
from .evidence import Evidence
from .propagation import field_estimates, systematic_errors
from .ranking import rank_fields

# These concern widths alone, or are replaced by a systematic error.
_IRRELEVANT = ("narrow_line", "unresolved_width", "shared_gain", "one_direction", "large_shift")


def crystal_field(fit: FitResult, assumed: Assumptions, settings: dict[str, Any]) -> FieldResult:
    for caveat in fit.warnings:
        if caveat.code in ("both_signs", "derivative", "out_of_range", "no_line"):
            raise InputError(f"These data give no field. {caveat.message}")
    best, *others = rank_fields(Evidence(fit, assumed))
    field, *components, splitting = field_estimates(best.solution)
    alternatives = tuple(
        Alternative(estimates[0], tuple(estimates[1:-1]))
        for estimates in (field_estimates(other.solution) for other in others)
    )
    systematic = systematic_errors(best.solution)
    fitted = best.solution.equations.determine_splitting
    return FieldResult(
        geometry=assumed.geometry,
        field_mt=field,
        systematic_mt={cause: errors[0] for cause, errors in systematic.items()},
        alternatives=alternatives,
        components_mt=tuple(components),
        splitting_mhz=splitting,
        temperature_k=_temperature(splitting) if fitted else None,
        splitting_systematic_mhz={c: errors[-1] for c, errors in systematic.items() if fitted},
        assignments=best.labels,
        parameters={},
        sampler=getattr(fit, "sampler", None),
        warnings=(
            *caveats.about_field(field, alternatives),
            *caveats.about_assignment(best),
            *(caveats.about_splitting(splitting) if fitted else ()),
            *(caveat for caveat in fit.warnings if caveat.code not in _IRRELEVANT),
        ),
        lines=fit.lines,
        quality=fit.quality,
        scans=fit.scans,
        curves=fit.curves,
        detection=fit.detection,
        noise=fit.noise,
        settings={**settings, **fit.settings},
        seed=fit.seed,
        simulated=fit.simulated,
    )


def _temperature(splitting: Estimate) -> Estimate:
    value, high, low = temperature_at(np.array([splitting.value, *splitting.ci95]))
    reach = Z95 * (splitting.model_error or 0) / abs(SPLITTING_MHZ_PER_KELVIN)
    estimate = Estimate(value, splitting.stderr / abs(SPLITTING_MHZ_PER_KELVIN), (low, high))
    return estimate.with_model(reach, reach)
