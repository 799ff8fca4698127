"""The array type used throughout, and conversion of user input to it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]
Function = Callable[[Array], Array]


class ReadOnly:
    """Base of objects whose arrays stay read-only, also in a copy or after pickling."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(state)


def at_rows(function: Function, rows: Array) -> Array:
    """Call a function of frequency on all `rows`, of shape (..., rows, points), in one go.

    That is several times quicker than a call for each, since the arrays are small.
    """
    found = function(rows.reshape(*rows.shape[:-2], -1))
    return found.reshape(*found.shape[:-1], *rows.shape[-2:])


def ranks(values: Array) -> Array:
    """Rank values from 0 along the last axis. scipy.stats has this, but takes a second to load."""
    return values.argsort(kind="stable").argsort()


def frozen_vector(name: str, values: ArrayLike) -> Array:
    """Return a read-only copy of `values` as a one-dimensional array of finite floats."""
    if np.iscomplexobj(values):
        raise InputError(f"{name} is complex. Pass its real part or its magnitude.")
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only.") from None
    if vector.ndim != 1:
        raise InputError(f"{name} must be a one-dimensional sequence, not of shape {vector.shape}.")
    bad = np.flatnonzero(~np.isfinite(vector))
    if bad.size:
        raise InputError(f"{name} holds {vector[bad[0]]} at index {bad[0]}. Remove such values.")
    vector.flags.writeable = False
    return vector
