"""The user's priors, in a form that can be saved."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import stats

from ...errors import InputError, check_number


def described(name: str, prior: Any) -> dict[str, Any]:
    """A pair (low, high) or a frozen `scipy.stats` distribution, as plain values."""
    if isinstance(prior, tuple | list) and len(prior) == 2:
        low, high = (check_number(f"An end of the prior of {name}", end) for end in prior)
        prior = stats.uniform(low, high - low)
    family = getattr(getattr(prior, "dist", None), "name", "")
    if not isinstance(getattr(stats, family, None), stats.rv_continuous):
        raise InputError(
            f"The prior of {name} must be a pair (low, high), or a continuous distribution "
            "such as scipy.stats.norm(3703.7, 0.1)."
        )
    label = f"An argument of the prior of {name}"
    description = {
        "distribution": family,
        "args": [check_number(label, value) for value in prior.args],
        "kwds": {key: check_number(label, value) for key, value in prior.kwds.items()},
    }
    if np.isnan(prior.support()).any():
        raise InputError(f"The prior of {name} has no width. Give low, then high, or a scale > 0.")
    return description


def distribution(description: Mapping[str, Any]) -> Any:
    """The inverse of `described`."""
    with suppress(AttributeError, KeyError, TypeError):
        if isinstance(family := getattr(stats, description["distribution"]), stats.rv_continuous):
            return family(*description["args"], **description["kwds"])
    raise InputError(
        f"The saved prior {description} is unknown to scipy. Pass priors= in its place."
    )
