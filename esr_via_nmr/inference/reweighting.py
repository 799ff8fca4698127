"""The noise under a trial model, and the points that it sets aside or takes back."""

import numpy as np

from ..arrays import Array
from .drafts import Draft
from .outliers import wild_points, wild_threshold
from .quality import local_variance, white_variance
from .selection import least_variance


def noise_variance(draft: Draft) -> float:
    return max(white_variance(draft.data, draft.objective.residuals), least_variance(draft))


def misfits(draft: Draft, index: int) -> bool:
    """Whether the residuals under a line are clearly more than noise."""
    white = noise_variance(draft)
    return local_variance(draft.objective.residuals, draft.footprint(index), white) > white


def reweighted(draft: Draft, used: Array) -> Draft:
    """Estimate the noise afresh, and refit if the points in use change."""
    data = draft.data.with_used(used).with_noise(draft.data.signal - draft.objective.fitted)
    if np.array_equal(used, draft.data.used) and (len(data.scans) == 1 or data.noise_known):
        return Draft(draft.recipe, draft.objective.on(data))
    return draft.refit(data=data)


def without_wild_points(draft: Draft) -> Draft:
    wild = wild_points(draft.data, draft.objective.residuals)
    return reweighted(draft, draft.data.used & ~wild)


def readmitted(draft: Draft, clipped: Array) -> Draft:
    """Take back the points that were set aside but that the final model explains."""
    data = draft.data
    departure = np.abs(data.signal - draft.objective.fitted) / data.sigma
    plausible = departure < wild_threshold(len(departure)) * np.sqrt(noise_variance(draft))
    return reweighted(draft, data.used | (plausible & ~clipped))
