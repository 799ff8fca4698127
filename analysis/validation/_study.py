"""Shared by the studies: seeded trials on all cores, and the cells of their tables."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

# The name of each table's place in the manual, and the table.
Tables = Iterator[tuple[str, pd.DataFrame]]


def trials(count: int, scale: float) -> range:
    return range(max(round(count * scale), 2))


def run(trial: Callable[[Any], dict], cases: Iterable) -> pd.DataFrame:
    """One row for each case."""
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(pool.map(trial, cases))


def covers(estimate: Any, truth: float, total: bool = False) -> bool:
    low, high = (total and estimate.total_ci95) or estimate.ci95
    return bool(low <= truth <= high)


def rms(values: Any) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


def percent(flags: pd.Series) -> str:
    """Only all of them count as 100%."""
    if not flags.notna().any():
        return ""
    share = flags.astype(float).mean()
    return f"{share:.1%}" if 0.995 <= share < 1 else f"{share:.0%}"


def shares(rows: pd.DataFrame, by: str | list[str], **further: Callable) -> pd.DataFrame:
    """For each group: its size, the share of each column named with a capital, and `further` cells.

    Those are functions of the group's rows, by their headings.
    """
    keys = [by] if isinstance(by, str) else by
    flags = [name for name in rows if name[0].isupper() and name not in keys]
    return pd.DataFrame(
        dict(zip(keys, key, strict=True))
        | {"Trials": len(group)}
        | {name: percent(group[name]) for name in flags}
        | {name: cell(group) for name, cell in further.items()}
        for key, group in rows.groupby(keys, sort=False)
    )
