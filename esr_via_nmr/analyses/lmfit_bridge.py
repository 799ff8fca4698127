"""A fit as lmfit's own minimisation of the same residuals."""

import lmfit
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..model.constraints import model_mark
from ..model.spectra.custom import Builder
from ..results.fit import FitResult
from .restore import objective_of


def minimised_by_lmfit(
    result: FitResult, spectrum: Builder | None
) -> lmfit.minimizer.MinimizerResult:
    """Minimise a fit's residuals with lmfit, from its values and with its noise held."""
    fit = objective_of(result, spectrum)
    fit = fit.under(fit.scatter.scaled(result.quality.error_scale))
    own = fit.parameters[: fit.model.of_noise.start]
    if not fit.free.size:
        raise InputError("Every parameter is fixed, so lmfit has nothing to minimise. Free one.")

    def residuals(params: lmfit.Parameters) -> Array:
        values = fit.values.copy()
        values[: len(own)] = [params[parameter.name].value for parameter in own]
        of_points, of_prior = np.split(fit.terms_at(values), [len(fit.points)])
        return np.append(-of_points[fit.scatter.used], of_prior)  # The data less the model.

    params = lmfit.Parameters()
    # Older lmfit warns when it reports a 0 that is no plain float.
    for parameter, value in zip(own, fit.values.tolist(), strict=False):
        params.add(parameter.name, value, parameter.free, *parameter.bounds)
    for parameter in own:
        if parameter.tie:
            params[parameter.name].expr = parameter.tie
    # Mark what the model fixed only because the data could not tell it, so `fit` frees it again.
    users = {name for key in ("fix", "bounds", "tie") for name in result.settings.get(key, ())}
    users |= {"lorentz_fraction"} if result.settings.get("shape") else set()
    for parameter in own:
        if not {parameter.name, parameter.family} & users:
            params[parameter.name].user_data = model_mark(params[parameter.name])
    minimizer = lmfit.Minimizer(residuals, params, scale_covar=False)
    found = minimizer.least_squares(x_scale=fit.scales[fit.free], jac="3-point")
    found.minimizer = minimizer
    return found
