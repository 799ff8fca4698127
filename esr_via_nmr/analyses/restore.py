"""From an objective to the record that a result keeps of it, and back."""

from typing import Any

import numpy as np

from ..engine.objective import Objective
from ..errors import InputError
from ..model.constraints import check_bounds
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

_SAVED_BINS = 2000
_ANOTHER_SPECTRUM = (
    "The spectrum is not the one that was fitted. If fit() was given a spectrum, pass the same as "
    "spectrum=; otherwise pass none."
)


def record_of(best: Objective, calibration: Prior | None) -> Model:
    """Describe a fitted model as plain data, from which `objective_of` can rebuild it."""
    model = best.model
    spectrum, structure = model.spectrum, model.structure
    histogram = _tabulated(best)
    return Model(
        "custom" if histogram else getattr(spectrum, "shape", "gaussian"),
        baseline_name(structure.baseline_order),
        structure.positive_fraction,
        best.parameters[: model.of_noise.start],
        best.parameters[model.of_noise],
        histogram,
        structure.peg_exponent,
        structure.shared_shift,
        getattr(spectrum, "nitrogen", 0),
        tuple(sorted(getattr(spectrum, "loose", ()))),
        calibration,
        getattr(spectrum, "like_widths", False),
        structure.prior,
        Parts(
            spectrum.count,
            structure.baseline_order,
            structure.settles,
            structure.same_gain,
            structure.builds_up,
            structure.edges,
        ),
    )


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
    structure = Structure(
        _spectrum(result, saved) if builder is None else Custom(builder),
        saved.has.baseline_order,
        saved.has.settles,
        saved.has.same_gain,
        saved.has.builds_up,
        saved.prior,
        positive_fraction=saved.positive_fraction,
        peg_exponent=saved.peg_exponent,
        shared_shift=saved.shared_shift,
        edges=saved.has.edges,
        derivative=result.detection == "derivative",
    )
    model = Measurement(structure, noise)
    if model.names[: model.of_noise.start] != [parameter.name for parameter in saved.parameters]:
        raise InputError(_ANOTHER_SPECTRUM)
    # Release 1.0.0 saved no noise parameters, but each curve's σ.
    floors = np.where(noise.given, 1, [curve.sigma[0] for curve in result.curves])
    start = by_number("noise", floors)
    objective = Objective.of(model, [*noise.parameters(start), *saved.noise, *saved.parameters])
    check_bounds(saved.parameters, objective.values[: model.of_noise.start])
    if (table := _tabulated(objective)) and not (
        saved.histogram and np.allclose(table[1], saved.histogram[1], rtol=1e-6, atol=1e-9)
    ):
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
