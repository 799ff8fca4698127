"""The model error: how much the intervals grow when the terms of the sweep's edges are freed."""

from dataclasses import replace

import numpy as np

from ..engine.averaging import Noises
from ..engine.intervals import Uncertainty, profile_along, standard_errors
from ..engine.least_squares import CLOSE, ROUGH, solve
from ..engine.objective import Objective
from ..model.edges import EDGE_TERMS
from ..model.measurement import Measurement
from ..results.records import Quality
from ..search.choices import Choices

# A width is profiled if its error is above this share of it. Each profile costs many fits.
_LOOSE, _MOST_PATHS = 0.1, 2


def with_edges_free(fit: Objective, error_scale: float, choices: Choices) -> Objective:
    """Add the sweep's edges to a fit, without fitting them yet.

    The noise is scaled up for any misfit, and their prior is not.
    """
    prior = fit.model.structure.prior or choices.edge_prior(fit.points, fit)
    structure = replace(fit.model.structure, edges=EDGE_TERMS, prior=prior)
    model = Measurement(structure, fit.model.noise)
    # The sweep's parameters are set up afresh. The user's constraints on all else are in place.
    others = [family.name for family in model.families if family not in model.response.families]
    start = {p.name: p.value for p in fit.parameters if p.free or p.family != "undershoot"}
    by_name = {p.name: p for p in (*fit.parameters, *model.response.parameters(start))}
    in_order = [model.in_family(by_name[name]) for name in model.names]
    parameters = choices.constraints.beside(others).applied(in_order, model.family_of)
    return Objective.of(model, parameters, fit.scatter.scaled(error_scale))


def with_edges_held(free: Objective) -> Objective:
    """Fix all that only the prior on the edges determines, where it is now."""
    if (prior := free.model.structure.prior) is None:
        return free
    model = Measurement(replace(free.model.structure, prior=None), free.model.noise)
    measured = np.array(model.names[model.index["shift_mhz"]])[model.response.fits_shift]
    names = set(prior.names) - set(measured)
    held = (replace(p, fixed=True) if p.name in names and p.free else p for p in free.parameters)
    return Objective.of(model, held, free.scatter)


def whole_posterior(
    fit: Objective, quality: Quality, noises: Noises, choices: Choices, quick: bool = False
) -> Uncertainty:
    """Find the posterior with the sweep's edges free, which gives the total intervals.

    It is profiled along a shift that is not measured, and along poorly known widths. `quick` is as
    for `profile_along`.
    """
    free, tolerance = with_edges_free(fit, quality.error_scale, choices), ROUGH if quick else CLOSE
    # Such a shift widens the line by its square, which no linear error shows.
    shifts = free.model.index["shift_mhz"].start + np.flatnonzero(~free.model.response.fits_shift)
    walked = sorted(set(shifts[:1].tolist()) & set(free.free.tolist()))
    # Its profile sets out from the fit itself. From a minimum further off, it may not find back.
    start = solve(free.changed(walked[0], fixed=True) if walked else free, tolerance)
    walked += _loose_widths(start)
    found = profile_along(free.at(start.values), walked, 1.0, standard_errors(fit, quality), quick)
    paths = dict(found.paths)
    undershoot = free.model.index["undershoot"].start
    if shifts.size and not fit.model.structure.edges and free.parameters[undershoot].free:
        # A plain shift moves the lines unseen. That is a straight valley, beyond a ridge.
        paths[undershoot] = [solve(free.changed(undershoot, value=0.0, fixed=True), tolerance)]
    return replace(found, paths=paths, noises=noises.on(found.best))


def _loose_widths(fit: Objective) -> list[int]:
    """The indices of the widths that need a profile.

    The scans tell the square of a width, so one with a large error is far from Gaussian.
    """
    widths = [i for i in fit.free.tolist() if fit.model.family_of[i].name == "fwhm_mhz"]
    errors = {i: np.sqrt(fit.covariance[i, i]) / fit.values[i] for i in widths}
    return sorted((i for i in widths if errors[i] > _LOOSE), key=lambda i: -errors[i])[:_MOST_PATHS]
