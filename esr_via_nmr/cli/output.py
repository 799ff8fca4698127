"""Printing a result, and writing its folder."""

import sys
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, printable
from ..progress import say
from ..results.base import Result


def deliver(result: Result, arguments: Namespace, inputs: Sequence[str]) -> None:
    """Write the folder if one is asked for, and print the result."""
    try:
        if arguments.out:
            from ..report.folder import write_folder  # Matplotlib is slow to load.

            folder = write_folder(result, arguments.out, arguments.figure_format, inputs)
            page = folder / "report.html"
            say(printable(f"Wrote {page}, with its tables and plots."), file=sys.stderr)
    except InputError as error:
        rescued = result.save(Path(tempfile.mkdtemp(prefix="esr-via-nmr-")) / "result.json")
        raise InputError(f"{error} The result is kept in {rescued}.") from None
    finally:  # The answer is printed even if it could not be written.
        say(result.to_json().strip() if arguments.json else result)
