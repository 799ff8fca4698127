"""The hyperfine structure from the NV centre's own nitrogen. A mass number of 0 leaves it out."""

import numpy as np

from ..arrays import Array
from ..constants import NITROGEN_MHZ

_PROJECTIONS = {0: [0.0], 14: [-1.0, 0.0, 1.0], 15: [-0.5, 0.5]}


def projections(nitrogen: int) -> Array:
    """The nuclear spin along the NV axis. Each value is a set of NV centres of the same size."""
    return np.array(_PROJECTIONS[nitrogen])


def hyperfine_offsets(nitrogen: int) -> Array:
    """What each of the `projections` adds to the Zeeman term along the axis, in MHz."""
    return NITROGEN_MHZ.get(nitrogen, 0.0) * projections(nitrogen)
