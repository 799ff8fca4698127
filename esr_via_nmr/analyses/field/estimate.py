"""The magnetic field from scans, a fit or a posterior."""

from typing import Any

from ...engine.threads import single_threaded
from ...errors import InputError, check_number
from ...model.points import Scans
from ...nv.levels import MAX_FIELD_MT
from ...results.base import Result
from ...results.field import FieldResult
from ...results.fit import FitResult
from ..fit import fit
from .assumptions import Assumptions, field_range, geometry_name, given_splitting
from .crystal import crystal_field
from .powder import powder_field


@single_threaded()
def estimate_field(
    source: Scans | FitResult,
    geometry: str | float | None = None,
    *,
    splitting_mhz: float | None = None,
    temperature_k: float | None = None,
    angle_error_deg: float = 1.0,
    splitting_error_mhz: float = 1.0,
    field_range_mt: tuple[float, float] = (0.0, MAX_FIELD_MT),
    **fit_options: Any,
) -> FieldResult:
    """The magnetic field, through the exact spin-1 Hamiltonian of the NV centre.

    Parameters
    ----------
    source : Scan, list of Scan, FitResult or Posterior
        Scans are fitted first. A fit's covariance or a posterior's samples are carried through.
    geometry : str or float
        Required. ``"aligned"``; a crystal direction ``"100"``, ``"110"`` or ``"111"``; the angle
        to the NV axis in degrees, as ``35`` or ``"35deg"``; ``"vector"`` for a single crystal in
        any direction; or ``"powder"``.
    splitting_mhz, temperature_k : float, optional
        Either one fixes the zero-field splitting D. By default D is fitted if the lines determine
        it, and is 2870 MHz otherwise.
    angle_error_deg, splitting_error_mhz : float
        The standard errors of a stated angle and of a D that is not fitted. They give the
        systematic errors.
    field_range_mt : (low, high)
        Only these fields are considered, up to 100 mT.
    **fit_options
        As for `fit`, if `source` holds scans. A powder takes neither `lines` nor `shape`.

    Returns
    -------
    FieldResult
    """
    assumed = Assumptions(
        geometry_name(geometry),
        given_splitting(splitting_mhz, temperature_k),
        check_number("splitting_error_mhz", splitting_error_mhz, 0, 50),
        check_number("angle_error_deg", angle_error_deg, 0, 20),
        field_range(field_range_mt),
    )
    settings = {**vars(assumed), "temperature_k": temperature_k and float(temperature_k)}
    if assumed.geometry == "powder":
        if isinstance(source, FitResult):
            raise InputError("A powder pattern is not made of lines. Pass the scans, not a fit.")
        return powder_field(source, assumed, settings, **fit_options)
    if isinstance(source, Result) and not isinstance(source, FitResult):
        raise InputError(
            f"A {source.kind} result cannot be used. Pass scans, a fit or a posterior."
        )
    if "spectrum" in fit_options or (isinstance(source, FitResult) and source.model.histogram):
        raise InputError("The field is read from free lines. Fit without a spectrum of your own.")
    if not isinstance(source, FitResult):
        source = fit(source, **fit_options)
    elif fit_options:
        raise InputError(
            f"The lines are already fitted, so {', '.join(fit_options)} cannot apply. "
            "Pass that to fit(), or pass the scans here."
        )
    return crystal_field(source, assumed, settings)
