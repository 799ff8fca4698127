"""Frequencies written with a unit."""

import re

from .errors import InputError, check_number

MHZ_PER_UNIT = {"Hz": 1e-6, "kHz": 1e-3, "MHz": 1.0, "GHz": 1e3}
_SPELLINGS = {unit.lower(): unit for unit in MHZ_PER_UNIT}
_QUANTITY = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*([a-zA-Z]*)")


def frequency_unit(text: str) -> str | None:
    """The standard spelling of a frequency unit, or None if `text` is not one."""
    return _SPELLINGS.get(text.strip().lower())


def split_quantity(name: str, text: str) -> tuple[float, str | None]:
    """Split ``"0.01 GHz"`` into the number and the unit, if it has one."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if not match or (match[2] and not frequency_unit(match[2])):
        raise InputError(f"{name} is {text!r}. Write a frequency such as 10, 10MHz or 0.01GHz.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
        raise InputError(f"{name} is {text!r}, where the comma is ambiguous. Write it without one.")
    return check_number(name, match[1].replace(",", ".")), frequency_unit(match[2])


def to_mhz(name: str, value: float | str) -> float:
    """Convert a number in MHz, or text such as ``"0.01GHz"``, to MHz."""
    if not isinstance(value, str):
        return check_number(name, value)
    number, unit = split_quantity(name, value)
    return float(f"{number * MHZ_PER_UNIT[unit or 'MHz']:.14g}")
