"""The command that plans a measurement."""

import re
import sys
from argparse import Namespace
from pathlib import Path

import esr_via_nmr as esr

from ..errors import InputError, printable
from ..files import read_limited, write_atomically
from ..progress import say
from ..report.kinds.plan import tables
from ..report.tables import as_csv
from ..scans.rows import MAX_BYTES
from .output import deliver

_UNFILLED = re.compile(rb"f0_mhz,window_mhz,direction,signal\n([-+.\de]+,[-+.\de]+,(up|down),\n)*")


def run(arguments: Namespace) -> int:
    plan = esr.plan(
        esr.load_result(arguments.result),  # type: ignore[arg-type]
        arguments.goal,
        arguments.points,
        error=arguments.error,
        windows_mhz=arguments.window,
        direction=arguments.direction,
        range_mhz=arguments.range,
    )
    if (path := Path(arguments.out or "").expanduser()).suffix.lower() == ".csv":
        if path.is_file() and not _UNFILLED.fullmatch(read_limited(path, MAX_BYTES)):
            raise InputError(f"{path} holds data, which a plan would replace. Choose another name.")
        # Its rows will hold measurements, so they are not marked as simulated.
        write_atomically(path, as_csv(dict(tables(plan))["plan"], simulated=False))
        say(printable(f"Wrote {path}."), file=sys.stderr)
        arguments.out = None
    deliver(plan, arguments, [arguments.result])
    return 0
