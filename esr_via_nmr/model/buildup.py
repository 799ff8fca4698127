"""Build-up: under long pumping a strong signal levels off, and a weak one does not.

With x the polarization as a share of the strongest, and s the saturation, the signal goes as
1 − (1 + q·s·|x|)^(−1/q). The form q = 1 gives x/(1 + s|x|), and q = 0 gives 1 − exp(−s|x|). The
signal is scaled so that the strongest point keeps its height.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from .parameters import POSITIVE, SHARE, Family, Parameter, Start, bounded

# Beyond this a line is flat on top in either form.
MAX_SATURATION = 20.0
FAMILIES = (
    Family("saturation", None, lambda s: 1 + s, POSITIVE, power_law=(1, 2)),
    Family("saturation_form", None, domain=SHARE),
)
# The form seldom shows. Any is possible, and that of a simple rate equation is the likeliest.
_FORM_PRIOR = (1.0, 0.6)
# Stands in for 0, where the formula is 0/0.
_TINY = 1e-9


def buildup_parameters(start: Start) -> Iterator[Parameter]:
    saturation = start.get("saturation", 0.0)
    yield bounded("saturation", saturation, 1 + saturation, 0, MAX_SATURATION)
    yield Parameter("saturation_form", 0.9, 1.0, *SHARE, prior=_FORM_PRIOR).started(start)


def strongest(polarization: Array) -> Array:
    """The largest size of a polarization, shape (..., 1). It is never 0."""
    return abs(polarization).max(axis=-1, keepdims=True) + 1e-300


def built_up(
    polarization: Array, top: Array, saturation: Array | float, form: Array | float
) -> Array:
    """The signal from a `polarization` whose strongest point is `top`."""
    s, q = np.maximum(saturation, _TINY), np.maximum(form, _TINY)
    reached, most = (np.expm1(-np.log1p(q * s * x) / q) for x in (abs(polarization) / top, 1))
    return np.sign(polarization) * top * reached / most
