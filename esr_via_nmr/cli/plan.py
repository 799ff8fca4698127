"""The command that plans a measurement."""

import sys
from argparse import Namespace
from pathlib import Path

import esr_via_nmr as esr

from ..errors import printable
from ..files import write_file
from ..progress import say
from ..report.kinds.plan import tables
from ..report.tables import as_csv
from .output import deliver


def run(arguments: Namespace) -> None:
    plan = esr.plan(
        esr.load_result(arguments.result),  # type: ignore[arg-type]
        arguments.goal,
        arguments.points,
        error=arguments.error,
        windows_mhz=arguments.window,
        direction=arguments.direction,
        range_mhz=arguments.range,
    )
    if Path(arguments.out or "").suffix.lower() == ".csv":
        # Its rows will hold measurements, so they are not marked as simulated.
        table = as_csv(dict(tables(plan))["plan"], simulated=False)
        path = write_file(arguments.out, table, [arguments.result])
        say(printable(f"Wrote {path}."), file=sys.stderr)
        arguments.out = None
    deliver(plan, arguments, [arguments.result])
