"""From an objective to the record that a result keeps of it, and back."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..engine.objective import Objective
from ..errors import InputError
from ..model.constraints import Constraints, check_bounds
from ..model.edges import Prior
from ..model.measurement import Measurement, Structure
from ..model.noise import Noise
from ..model.parameters import by_number
from ..model.points import Points
from ..model.readout import baseline_name
from ..model.spectra.base import Spectrum
from ..model.spectra.crystal import Crystal
from ..model.spectra.custom import Builder, Custom
from ..model.spectra.free_lines import FreeLines
from ..model.spectra.powder import PowderSpectrum
from ..results.field import FieldResult, assumptions_of
from ..results.fit import FitResult, Model, Parts
from ..search.choices import OPTIONS, Choices
from ..search.moves.field import changed
from ..search.moves.lines import OF_LINES
from ..search.trial import Trial

_SAVED_BINS = 2000
_ANOTHER_SPECTRUM = (
    "The spectrum is not the one that was fitted. If fit() was given a spectrum, pass the same as "
    "spectrum=; otherwise pass none."
)


def record_of(best: Objective, calibration: Prior | None) -> Model:
    """Describe a fitted model as plain data, from which `objective_of` can rebuild it."""
    model = best.model
    spectrum, structure = model.spectrum, model.structure
    histogram, has = _tabulated(best), vars(structure) | vars(spectrum)
    has |= {"components": spectrum.count, "loose": sorted(has.get("loose", ()))}
    has["shape"] = "custom" if histogram else has.get("shape", "gaussian")
    return Model(
        baseline=baseline_name(structure.baseline_order),
        parameters=best.parameters[: model.of_noise.start],
        noise=best.parameters[model.of_noise],
        histogram=histogram,
        calibration=calibration,
        parts=Parts(**_fields_of(Parts, has)),
        **_fields_of(Model, has),
    )


def _fields_of(kind: Any, values: dict[str, Any]) -> dict[str, Any]:
    """Those of the `values` that a dataclass has fields for. Records share the model's names."""
    return {field.name: values[field.name] for field in fields(kind) if field.name in values}


def _tabulated(fit: Objective) -> tuple[tuple[float, ...], tuple[float, ...]] | None:
    """The bin edges and weights of the user's own spectrum, since a saved result holds no code."""
    if not isinstance(spectrum := fit.model.spectrum, Custom):
        return None
    ends = fit.points.f0 + np.outer([-0.5, 0.5], fit.points.window)
    edges = np.linspace(ends.min(), ends.max(), _SAVED_BINS + 1)
    return tuple(edges), tuple(np.diff(spectrum.dos(fit.families).cdf(edges)).clip(0))


def objective_of(result: FitResult | FieldResult, builder: Builder | None = None) -> Objective:
    """Rebuild the objective that a fit minimised, at its minimum."""
    saved, points = result.model, Points(result.scans)
    assert saved is not None
    used = np.concatenate([curve.used for curve in result.curves])
    noise = Noise(points, used, result.detection == "magnitude")
    has = vars(saved) | vars(saved.has) | {"detection": result.detection}
    has["saved"] = frozenset(parameter.family for parameter in saved.parameters)
    spectrum = _spectrum(result, saved) if builder is None else Custom(builder)
    structure = Structure(spectrum, **_fields_of(Structure, has))
    model = Measurement(structure, noise)
    if model.names[: model.of_noise.start] != [parameter.name for parameter in saved.parameters]:
        raise InputError(_ANOTHER_SPECTRUM)
    # Release 1.0.0 saved no noise parameters, but each curve's σ.
    floors = np.where(noise.given, 1, [curve.sigma[0] for curve in result.curves])
    start = by_number("noise", floors)
    objective = Objective.of(model, [*noise.parameters(start), *saved.noise, *saved.parameters])
    check_bounds(saved.parameters, objective.values[: model.of_noise.start])
    table, kept = _tabulated(objective), saved.histogram
    if table and not (kept and np.allclose(table[1], kept[1], rtol=1e-6, atol=1e-9)):
        raise InputError(_ANOTHER_SPECTRUM)
    return objective


def _spectrum(result: FitResult | FieldResult, saved: Model) -> Spectrum:
    count = saved.has.components
    if isinstance(result, FitResult):
        shape = "pseudo-voigt" if saved.histogram else saved.shape
        return FreeLines(count, shape, saved.nitrogen, saved.like_widths)
    shared: dict[str, Any] = {
        "assumed": assumptions_of(result),
        "loose": frozenset(saved.loose),
        "measures_splitting": result.temperature_k is not None,
    }
    if result.geometry == "powder":
        return PowderSpectrum(**shared)
    return Crystal(count=count, shape=saved.shape, nitrogen=saved.nitrogen, **shared)


def choices_of(result: FitResult | FieldResult) -> Choices:
    options = {name: value for name, value in result.settings.items() if name in OPTIONS}
    options["calibration"] = result.model and result.model.calibration
    return Choices.given(Points(result.scans), **options)


def trial_of(result: FitResult | FieldResult, spectrum: Builder | None = None) -> Trial:
    """Rebuild the trial that gave a result, with its constraints."""
    objective, choices = objective_of(result, spectrum), choices_of(result)
    if isinstance(result, FitResult):  # The members of a multiplet are tied by the search itself.
        ties = {p.name: p.tie for p in objective.parameters if p.tie and p.family in OF_LINES}
        constraints = replace(choices.constraints, tie={**ties, **choices.constraints.tie})
    else:
        constraints = of_whole_spectrum(choices.constraints)
    trial = Trial(objective, choices, constraints, np.zeros(len(objective.points), dtype=bool))
    is_displaced = "places" in getattr(result, "systematic_mt", ())
    return changed(trial, loose=trial.spectrum.loose | {"places"}) if is_displaced else trial


def of_whole_spectrum(constraints: Constraints) -> Constraints:
    """Leave out the constraints on single lines, which only a fit of free lines has."""
    return constraints.beside(["center_mhz", "amplitude", r"fwhm_mhz_\d+", "hyperfine_mhz"])
