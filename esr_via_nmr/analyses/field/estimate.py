"""The magnetic field from scans, a fit or a posterior."""

from functools import partial
from typing import Any

from ...engine.mcmc.run import MAX_STEPS, Run
from ...engine.threads import single_threaded
from ...errors import InputError, check_number
from ...model.points import Points
from ...model.spectra.in_field import Assumptions
from ...nv.levels import MAX_FIELD_MT
from ...progress import working
from ...results.base import Result
from ...results.field import FieldResult
from ...results.fit import FitResult
from ...results.posterior import Posterior
from ...scans.scan import Scans
from ...search.choices import OPTIONS
from ...seeds import chosen_seed
from ..dense import on_averages
from ..fit import fit
from .assumptions import field_range, geometry_name, given_splitting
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
    nitrogen: int | str | None = None,
    mcmc: bool = False,
    seed: int | None = None,
    max_steps: int = MAX_STEPS,
    progress: bool | None = None,
    **fit_options: Any,
) -> FieldResult:
    """The magnetic field, from a fit of the NV centre's whole spectrum to the scans.

    Parameters
    ----------
    source : Scan, list of Scan, FitResult or Posterior
        A fit gives its scans, its options and the free lines. A posterior also sets `mcmc`.
    geometry : str or float
        Required. ``"aligned"``; a crystal direction ``"100"``, ``"110"`` or ``"111"``; the angle
        to the NV axis in degrees, as ``35`` or ``"35deg"``; ``"single"`` for both lines of one NV
        centre at any angle; ``"vector"`` for a crystal in any direction; or ``"powder"``.
    splitting_mhz, temperature_k : float, optional
        Either one fixes the zero-field splitting D. By default D is fitted if the lines determine
        it, and is 2870 MHz otherwise.
    angle_error_deg, splitting_error_mhz : float
        The standard errors of a stated angle and of a D that is not fitted. They give the
        systematic errors.
    field_range_mt : (low, high)
        Only these fields are considered, up to 100 mT.
    nitrogen : {14, 15, "none"}, optional
        The hyperfine structure. By default what the data show.
    mcmc, seed, max_steps, progress
        With `mcmc`, the field is sampled. The others are as for `sample`.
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
    if isinstance(source, Posterior):
        mcmc, seed = True, source.seed if seed is None else seed
    run = Run(chosen_seed(seed), max_steps, progress) if mcmc else None
    if nitrogen is not None and (assumed.geometry == "powder" or not isinstance(source, Result)):
        fit_options["nitrogen"] = nitrogen
    if assumed.geometry == "powder":
        if isinstance(source, FitResult):
            raise InputError("A powder pattern is not made of lines. Pass the scans, not a fit.")
        with working("Fitting the powder", progress is not False):
            return powder_field(source, assumed, settings, run, **fit_options)
    if isinstance(source, Result) and not isinstance(source, FitResult):
        raise InputError(
            f"A {source.kind} result cannot be used. Pass scans, a fit or a posterior."
        )
    if "spectrum" in fit_options or (isinstance(source, FitResult) and source.model.histogram):
        raise InputError("A field is fitted with the NV spectrum, not yours. Leave out spectrum=.")
    if isinstance(source, FitResult) and fit_options:
        raise InputError(
            f"The lines are already fitted, so {', '.join(fit_options)} cannot apply. "
            "Pass that to fit(), or pass the scans here."
        )
    with working("Fitting the field", progress is not False):
        source = source if isinstance(source, FitResult) else fit(source, **fit_options)
        try:
            analyse = partial(crystal_field, source, assumed, settings, run, nitrogen)
            return on_averages(analyse, Points(source.scans), source)
        except InputError as error:  # Scans that differ are the cause, whatever the search met.
            causes = (x.message for x in source.warnings if x.code == "scans_differ")
            raise InputError(next(causes, str(error))) from None


def refitted_if_old(result: FieldResult) -> FieldResult:
    """Fit the scans again if the result holds no model, as one of release 1.0.0 does not."""
    if result.model is not None:
        return result
    names = OPTIONS - {"calibration"} | {"angle_error_deg", "splitting_error_mhz", "field_range_mt"}
    options = {name: v for name, v in result.settings.items() if name in names and v is not None}
    splitting = result.settings.get("given_splitting_mhz")
    return estimate_field(result.scans, result.geometry, splitting_mhz=splitting, **options)
