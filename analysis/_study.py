"""Shared by the validation scripts: seeded trials on all cores, and their summary."""

import argparse
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import pandas as pd


def trial_count(description: str | None, default: int) -> int:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--trials", type=int, default=default, help="scans for each row")
    return parser.parse_args().trials


def run(trial: Callable[[Any], dict], cases: Iterable) -> pd.DataFrame:
    """One row for each case."""
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(pool.map(trial, cases))


def covers(estimate: Any, truth: float) -> bool:
    return bool(estimate.ci95[0] <= truth <= estimate.ci95[1])


def show(table: pd.DataFrame | pd.Series, title: str) -> None:
    print(f"\n{title} (simulated data)")
    print(table.to_string(float_format=lambda value: f"{value:.3g}"), flush=True)
