"""The array type used throughout, and conversion of user input to it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]


class ReadOnly:
    """Base of objects whose arrays stay read-only, also in a copy or after pickling."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(state)


def at_once(function: Callable[[Array], Array], arguments: Sequence[Array]) -> Array:
    """Call a function that acts point by point on several arrays, and stack its results.

    One call on all is several times quicker, since these arrays are small.
    """
    if not np.ndim(arguments[0]):
        return np.array([function(argument) for argument in arguments])
    found = function(np.concatenate(arguments, axis=-1))
    found = found.reshape(*found.shape[:-1], len(arguments), found.shape[-1] // len(arguments))
    return np.ascontiguousarray(found.transpose(-2, *range(found.ndim - 2), -1))


def ranks(values: Array) -> Array:
    """From 0, along the last axis. scipy.stats has this, but takes a second to load."""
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
