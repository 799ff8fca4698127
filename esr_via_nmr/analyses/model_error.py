"""The error of the model: what the freedom of the sweep's edges adds to the statistical error."""

from dataclasses import replace

import numpy as np

from ..engine.intervals import Uncertainty, profile_along
from ..engine.least_squares import CLOSE, solve
from ..engine.objective import Objective
from ..model.constraints import Constraints
from ..model.edges import Prior, unseen_blur
from ..model.measurement import Measurement
from ..model.spectra.lines import FWHM_PER_SIGMA
from ..results.records import Z95, Estimate


def with_edges_free(
    held: Objective,
    error_scale: float,
    prior: Prior | None = None,
    constraints: Constraints | None = None,
) -> Objective:
    """Not yet fitted. The noise is scaled up for any misfit, and the prior is not."""
    prior = prior or Prior.of_edges(len(held.points.windows), abs(held.families["shift_mhz"]).max())
    model = Measurement(replace(held.model.structure, edges=True, prior=prior), held.model.noise)
    # The sweep's parameters are set up afresh, from the values that they have.
    by_name = {p.name: p for p in (*held.parameters, *model.sweep.parameters(held.named))}
    parameters = (constraints or Constraints()).applied(
        [by_name[name] for name in model.names], model.family_of
    )
    return Objective(model, parameters, held.scatter.scaled(error_scale))


def with_edges_held(free: Objective) -> Objective:
    """With all that only the prior determines fixed where it is."""
    model = Measurement(replace(free.model.structure, prior=None), free.model.noise)
    if (prior := free.model.structure.prior) is None:
        return free
    measured = np.array(model.names[model.index["shift_mhz"]])[model.sweep.fits_shift]
    names = set(prior.names) - set(measured)
    return Objective(
        model,
        (replace(p, fixed=True) if p.name in names and p.free else p for p in free.parameters),
        free.scatter,
    )


def total_uncertainty(
    statistical: Uncertainty, prior: Prior | None, constraints: Constraints
) -> Uncertainty | None:
    """The intervals with the edges free. None if there is no sweep, or nothing that it acts on."""
    held = statistical.best
    if not held.points.windows or not held.model.spectrum.count:
        return None
    free = with_edges_free(held, np.sqrt(statistical.variance), prior, constraints)
    # Widths that are not resolved. The spectrum's parameters have the same places in both models.
    curved = {
        i
        for i, path in statistical.paths.items()
        if i < held.model.index["amplitude"].start and path[0].values[i] < held.values[i] / 3
    }
    # A shift that is not measured widens the line by its square, which no linear error shows.
    shifts = free.model.index["shift_mhz"].start + np.flatnonzero(~free.model.sweep.fits_shift)
    walked = sorted(set(shifts[:1].tolist()) & set(free.free.tolist()))
    # Its profile sets out from the fit itself. From a minimum further off, it may not find back.
    start = free.changed(walked[0], fixed=True) if walked else free
    free = free.at(solve(start, CLOSE).values)
    indices = sorted({*walked, *curved} & set(free.free.tolist()))
    return profile_along(free, indices, 1.0, statistical.z, quick=True)


def with_model_error(estimate: Estimate, plain: Estimate, total: Estimate) -> Estimate:
    """`plain` is the estimate with the noise held, and `total` with the edges free."""
    sides = np.array(
        [[estimate.value - x.ci95[0], x.ci95[1] - estimate.value] for x in (plain, total)]
    )
    below, above = np.sqrt((sides[1].clip(0) ** 2 - sides[0] ** 2).clip(0))
    return estimate.with_model(below, above)


def with_blur(fwhm: Estimate, free: Objective) -> Estimate:
    """A width's estimate, with the error from the blur that no fit can see."""
    square = Z95 * FWHM_PER_SIGMA**2 * unseen_blur(abs(free.families["shift_mhz"]).max())
    blur = (
        fwhm.value - np.sqrt(max(fwhm.value**2 - square, 0)),
        np.sqrt(fwhm.value**2 + square) - fwhm.value,
    )
    return fwhm.with_model(*np.hypot(fwhm.model_reach, blur))
