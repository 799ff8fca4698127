"""What the user states about the sample, checked."""

import re
from numbers import Real
from typing import Any

from ...errors import InputError, check_number
from ...nv.geometry import CRYSTAL_DIRECTIONS
from ...nv.levels import MAX_FIELD_MT, splitting_at

_CHOICES = (
    "aligned (along the NV axis); 100, 110 or 111 (along that crystal direction); an angle to the "
    "NV axis from 0 to 90°, such as 35deg; single (both lines of one NV centre, angle unknown); "
    "vector (all four axes of a crystal, direction unknown); or powder"
)


def geometry_name(geometry: Any) -> str:
    """The standard spelling of a geometry. An angle becomes text such as ``35deg``."""
    if geometry is None:
        raise InputError(
            "The geometry is missing, and the field depends on it: a line at 3703.7 MHz means "
            "29.7 mT along the NV axis, but 33.6 mT along [100]. Set --geometry (geometry= in "
            f"Python) to {_CHOICES}."
        )
    name = str(geometry).strip().lower().strip("[]<>")
    if name in ("aligned", "single", "vector", "powder", *CRYSTAL_DIRECTIONS):
        return name
    if isinstance(geometry, Real) and not isinstance(geometry, bool):
        name = f"{float(geometry):f}deg"
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(deg|°)", name)
    if not match or float(match[1]) > 90:
        raise InputError(f"There is no geometry {geometry!r}. Choose {_CHOICES}.")
    return f"{float(match[1]):.8g}deg"


def given_splitting(splitting_mhz: float | None, temperature_k: float | None) -> float | None:
    """Check and return D as the user gave it, directly or through the temperature."""
    if splitting_mhz is not None and temperature_k is not None:
        raise InputError("The temperature sets the zero-field splitting. Give only one of them.")
    if temperature_k is None:
        if splitting_mhz is None:
            return None
        return check_number("The zero-field splitting in MHz", splitting_mhz, 2700, 3000)
    if not 250 <= check_number("The temperature", temperature_k) <= 400:
        raise InputError(
            f"The temperature must be in kelvin, from 250 to 400, not {temperature_k}. Beyond "
            "that D is far from linear in it: give D itself with --splitting (splitting_mhz=)."
        )
    return splitting_at(float(temperature_k))


def field_range(range_mt: Any) -> tuple[float, float]:
    if not isinstance(range_mt, tuple | list) or len(range_mt) != 2:
        raise InputError(f"field_range_mt must be a pair (low, high), not {range_mt!r}.")
    low, high = (check_number("The field range in mT", end, 0, MAX_FIELD_MT) for end in range_mt)
    if low >= high:
        raise InputError(f"The field range {low:g} to {high:g} mT is empty. Give low, then high.")
    return low, high
