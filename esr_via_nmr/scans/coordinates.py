"""The coordinate of a series: numbers, dates, clock times or plain labels."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

_QUANTITY = re.compile(r"([-+]?(?:\d++[.,]?\d*+|\.\d+)(?:[eE][-+]?\d+)?) ?([^\W\d_]*|°\w)")
_TIME = re.compile(r".*\d:\d\d.*|\d{1,4}([-./])\w{1,3}\1\d{1,4}")
_DAY_S = 86_400


def coordinates(written: Sequence[float | str]) -> tuple[Sequence[float | str], str]:
    """Read all values in one way, and return them with their unit.

    They stay text unless all are numbers of one unit, or times. Those count from the earliest. If
    day and month could be either way round, the order that gives the shorter run is taken.
    """
    if not any(isinstance(value, str) for value in written):
        return [float(value) for value in written], ""
    texts = [str(value).replace("−", "-") for value in written]
    numbers = [match for text in texts if (match := _QUANTITY.fullmatch(text))]
    if len(numbers) == len(texts) and len({match[2] for match in numbers}) == 1:
        return [float(match[1].replace(",", ".")) for match in numbers], numbers[0][2]
    readings = []
    for day_first in (False, True) if all(map(_TIME.fullmatch, texts)) else ():
        with warnings.catch_warnings(action="ignore"):  # About the order, which both ways try.
            times = pd.to_datetime(texts, "coerce", day_first, utc=True, format="mixed")
        if " day" in texts[0]:  # A DataFrame's durations.
            times = pd.to_timedelta(texts, errors="coerce")
        readings += [] if times.hasnans else [(times - times[0]).total_seconds().to_numpy()]
    if not readings:
        return texts, ""
    seconds = readings[0] if re.match(r"\d{4}-", texts[0]) else min(readings, key=np.ptp)
    if re.match(r"\d+:", texts[0]):  # A clock that steps back by half a day has passed midnight.
        seconds = seconds + _DAY_S * np.cumsum(np.diff(seconds, prepend=0) < -_DAY_S / 2)
    return (seconds - seconds.min()).tolist(), f"s after {texts[seconds.argmin()]}"
