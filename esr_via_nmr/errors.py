"""The error that bad input raises, and checks of single values."""

import math
from collections.abc import Collection
from numbers import Integral
from typing import Any


def printable(text: str) -> str:
    """Text from a file, without characters that a terminal would act on."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, positive: bool = False
) -> float:
    """Return `value` as a float, if it is finite and within ``[low, high]``."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}.")
    if positive and number <= 0:
        raise InputError(f"{name} must be above 0, not {number:g}.")
    if not low <= number <= high:
        allowed = f"{low:g} or more" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, not {number:g}.")
    return number


def check_count(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` as an int, if it is a whole number within ``[low, high]``."""
    if not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    check_number(name, value, low, high)
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; not {value!r}.")
    return value


def check_direction(direction: Any) -> str:
    """Return `direction`, if it is ``"up"`` or ``"down"``."""
    return check_choice("direction", direction, ("up", "down"))
