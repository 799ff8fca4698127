"""Analysing files again whenever they change, for a scan that is still running."""

import glob
import os
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress

from ..analyses.series.rows import outcome_of
from ..errors import InputError, printable
from ..files import located
from ..progress import say
from ..report.folder import earlier_files, write_folder
from ..results.base import Result, ScanResult
from ..scans.frames import Frame
from .output import deliver

_PAUSE_S = 0.5


def watch(analyse: Callable[[list[str]], Result], arguments: Namespace, inputs: list[str]) -> None:
    """Analyse the files, print a line and renew the report, at every change until Ctrl-C.

    Whatever keeps the files from being analysed is a reason to wait, and leaves the report alone.
    """
    say("Watching. Ctrl-C stops.", sys.stderr)
    result, seen, analysed = None, None, list[str]()
    with suppress(KeyboardInterrupt):
        while True:
            if (state := _state(arguments.files)) == seen:
                time.sleep(_PAUSE_S)
                continue
            ours = earlier_files(located(arguments.out)) if arguments.out else {}
            seen, files = state, [file for file in state if located(file) not in ours]
            try:
                if absent := [x for x in analysed if x not in state] if files else arguments.files:
                    raise InputError(f"{absent[0]} is missing or empty.")
                result, analysed = analyse(files), files
            except InputError as error:
                say(f"{time.strftime('%X')} Waiting: {error}", sys.stderr)
                continue
            if arguments.out:
                write_folder(result, arguments.out, "png", [*files, *inputs], refreshes=True)
            print(result.to_json().strip() if arguments.json else _in_a_line(result), flush=True)
    if result is None:
        raise KeyboardInterrupt
    deliver(result, arguments, [*analysed, *inputs])


def _state(patterns: list[str]) -> dict[str, tuple[int, int]]:
    """The size and time of each file that matches, and is not empty. run2 comes before run10."""
    found = {}
    for pattern in map(os.path.expanduser, patterns):
        for file in sorted(glob.glob(pattern) or [pattern], key=lambda name: (len(name), name)):
            with suppress(OSError):
                if (status := os.stat(file)).st_size:
                    found[file] = status.st_size, status.st_mtime_ns
    return found


def _in_a_line(result: Result) -> str:
    """The time, the amount of data, and the main results of a fit or of a series' last row."""
    if isinstance(result, ScanResult):
        row = outcome_of(Frame("", None), result).row
        amount = f"{sum(len(scan.f0_mhz) for scan in result.scans)} points"
    else:
        rows = getattr(result, "rows", ())
        row, amount = [row for row in rows if not row.error][-1], f"{len(rows)} frames"
    parts = [amount, *(f"{name} {estimate}" for name, estimate in row.estimates.items())]
    codes = " ".join(caveat.code for caveat in row.warnings)
    parts += ["simulated"] * result.simulated + [f"NOT RELIABLE: {codes}"] * (not row.reliable)
    return printable(f"{time.strftime('%X')} {'; '.join(parts)}")
