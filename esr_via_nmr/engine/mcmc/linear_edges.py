"""Integrating the sweep's edge terms out of a posterior, so that the sampler need not follow them.

The terms trade against the amplitudes and the widths along thin, curved ridges, where a sampler
crawls. But with all else given, the signal is linear in them and their posterior is Gaussian. Under
a build-up or for magnitudes that holds to first order, which is Laplace's approximation.
"""

import numpy as np

from ...arrays import Array
from ...model.edges import LINEAR_TERMS
from ..objective import Objective

# The step in each term that gives the signal's derivative by it.
_STEP = 1e-3


def integrable_edges(best: Objective) -> Array:
    """The indices of the edge terms that are free, and in no bound or tie of the user's."""
    terms = (i for i in best.free.tolist() if best.settings[i].family in LINEAR_TERMS)
    unbounded = (i for i in terms if best.settings[i].bounds == (-np.inf, np.inf))
    return np.array([i for i in unbounded if best.settings[i].name not in best.ties.inputs], int)


def with_best_edges(
    best: Objective, edges: Array, values: Array, temperature: float
) -> tuple[Array, Array, Array]:
    """Fit the terms at the indices `edges` for each row of `values`, with all else held.

    Return the fitted rows, their `Measurement.responses`, and the Cholesky factors of the terms'
    precision. The noise variance is multiplied by the `temperature`.
    """
    model = best.model
    vectors = values + _STEP * np.eye(values.shape[1])[edges, None]
    vectors = np.concatenate([values[None], vectors])
    stepped = {name: x for name, x in model.split(vectors).items() if name in LINEAR_TERMS}
    responses = model.responses(values, 0.0, **stepped)
    scatter = model.scatter(values, responses[0])[0]
    residuals = scatter.residuals(model.signal(vectors, responses)) / np.sqrt(temperature)
    terms = np.concatenate([residuals, best.prior_residuals(vectors)], axis=-1)
    slopes = (terms[1:] - terms[0]).swapaxes(0, 1) / _STEP
    precision = slopes @ slopes.swapaxes(1, 2)
    steps = -np.linalg.solve(precision, slopes @ terms[0, ..., None])[..., 0] / _STEP
    weights = np.column_stack([1 - steps.sum(axis=1), steps])
    fitted, at_fit = (np.einsum("wt,tw...->w...", weights, x) for x in (vectors, responses))
    return fitted, at_fit, np.linalg.cholesky(precision)
