"""Whether a matrix has a scan in each row or in each column, where its shape does not tell."""

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError, check_choice
from .noise import noise_from_neighbours, robust_rms
from .options import Reading
from .variables import Variables, with_role

# One profile is clearer than another, or than noise, if it is so by this factor.
_CLEARER = 2.0


def scans_are_rows(matrices: Variables, reading: Reading, notes: list[str]) -> bool:
    """Decide by the frequencies if they are a matrix, else by the user's word, else by the signal.

    The mean scan shows a line. The scans' levels may scatter or drift, but show nothing as clear.
    """
    numbers = {path: x.real for path, x in matrices.items() if x.dtype != object}
    for path in with_role(numbers, "frequency"):
        down, along = (np.nansum(abs(np.diff(numbers[path], axis=axis))) for axis in (0, 1))
        return bool(along > down)
    if reading.scans_in is not None:
        return check_choice("scans_in", reading.scans_in, ("rows", "columns")) == "rows"
    for path in [*with_role(numbers, "signal"), *numbers][:1]:
        profiles = sorted((*_structure(numbers[path], axis), axis) for axis in (0, 1))
        (vague, small, _), (clear, large, axis) = profiles
        if clear > _CLEARER * vague and (vague < _CLEARER or large > _CLEARER * small):
            notes.append(f"Each {('row', 'column')[axis]} is a scan, since their mean has a line.")
            return axis == 0
    raise InputError(
        "Neither the shape of the signal's matrix nor its values tell whether each row or each "
        "column is a scan. Say which with --scans-in rows or columns (scans_in= in Python)."
    )


def _structure(matrix: Array, axis: int) -> tuple[float, float]:
    """The RMS of a matrix's mean about a parabola: in units of its noise, and as it is."""
    cells = pd.DataFrame(matrix).mask(lambda x: (x == 0) | (abs(x) > 1e100))
    profile = cells.mean(axis=axis).dropna().to_numpy(float)
    if len(profile) < 5 or not np.ptp(profile):
        return 1.0, 0.0
    places = np.linspace(-1, 1, len(profile))
    size = np.std(profile - np.polyval(np.polyfit(places, profile, 2), places))
    noise = min(noise_from_neighbours(places, profile), robust_rms(profile - np.median(profile)))
    return max(size / (noise + 1e-9 * abs(profile).max()), 1), size
