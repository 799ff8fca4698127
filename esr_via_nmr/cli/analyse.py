"""The commands that analyse scans."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inference.fit import fit
from ..results.base import Result
from ..scans.reader import read_scans


def run(arguments: Namespace) -> int:
    if arguments.out and Path(arguments.out).is_file():
        raise InputError(f"--out needs a folder, and {arguments.out} is a file. Choose a folder.")
    scans = [scan for file in arguments.files for scan in read_scans(file, **_reading(arguments))]
    _deliver(fit(scans, **_model(arguments), **_lines(arguments)), arguments)
    return 0


def _reading(arguments: Namespace) -> dict[str, Any]:
    names = "direction unit frequency_column signal_column sigma_column decimal sheet"
    return {"window_mhz": arguments.window} | _picked(arguments, names)


def _model(arguments: Namespace) -> dict[str, Any]:
    names = "baseline peg_strength positive_fraction"
    return {"range_mhz": arguments.range} | _picked(arguments, names)


def _lines(arguments: Namespace) -> dict[str, Any]:
    given = {"fix": arguments.fix, "bounds": arguments.bound, "tie": arguments.tie}
    constraints = {name: dict(pairs) for name, pairs in given.items() if pairs}
    return constraints | _picked(arguments, "lines shape")


def _picked(arguments: Namespace, names: str) -> dict[str, Any]:
    """The options that were given, among those whose Python argument has the same name."""
    values = {name: getattr(arguments, name) for name in names.split()}
    return {name: value for name, value in values.items() if value is not None}


def _deliver(result: Result, arguments: Namespace) -> None:
    try:
        if arguments.out:
            from ..report.folder import write_folder  # Matplotlib is slow to load.

            folder = write_folder(result, arguments.out, arguments.files)
            print(f"Wrote {folder / 'report.html'}, with its tables and plots.", file=sys.stderr)
    finally:  # The answer is printed even if it could not be written.
        print(result.to_json().strip() if arguments.json else result)
