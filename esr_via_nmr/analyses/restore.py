"""From a fit's result, saved or not, back to its objective."""

import numpy as np

from ..engine.objective import Objective
from ..errors import InputError
from ..model.constraints import check_bounds
from ..model.measurement import Measurement, Structure
from ..model.noise import Noise
from ..model.parameters import by_number
from ..model.points import Points
from ..model.readout import POLYNOMIAL_TERMS
from ..model.spectra.base import Spectrum
from ..model.spectra.custom import Builder, Custom
from ..model.spectra.free_lines import FreeLines
from ..results.fit import FitResult


def objective_of(result: FitResult, builder: Builder | None = None) -> Objective:
    """The objective that a fit minimised, at its minimum."""
    saved, points = result.model, Points(result.scans)
    spectrum: Spectrum = FreeLines(len(result.lines)) if builder is None else Custom(builder)
    used = np.concatenate([curve.used for curve in result.curves])
    noise, families = (
        Noise(points, used, result.detection == "magnitude"),
        {p.family for p in saved.parameters},
    )
    order = len(families & set(POLYNOMIAL_TERMS)) - 1
    structure = Structure(
        spectrum,
        order,
        "settling" in families,
        positive_fraction=saved.positive_fraction,
        peg_exponent=saved.peg_exponent,
        edges="edge_skew" in families,
    )
    model = Measurement(structure, noise)
    if model.names[: model.of_noise.start] != [parameter.name for parameter in saved.parameters]:
        raise InputError(
            "The spectrum is not the one that was fitted. If fit() was given a spectrum, pass the "
            "same to sample(); otherwise pass none."
        )
    # Release 1.0.0 saved no noise parameters, but each curve's σ.
    floors = np.where(noise.given, 1, [curve.sigma[0] for curve in result.curves])
    start = by_number("noise", floors)
    objective = Objective(model, [*noise.parameters(start), *saved.noise, *saved.parameters])
    check_bounds(saved.parameters, objective.values[: model.of_noise.start])
    return objective
