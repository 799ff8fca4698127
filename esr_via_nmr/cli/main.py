"""The entry point: parse, run, and turn failures into one clear message."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ..errors import InputError, printable
from ..progress import working
from .parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 2 for bad input, or 130 after Ctrl-C."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Not every console has κ and σ.
    arguments = build_parser().parse_args(argv)
    try:
        module = arguments.command if arguments.command in ("simulate", "plan") else "analyse"
        with working("Working"), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(
                f"esr-via-nmr: warning: {printable(str(message))}", file=sys.stderr
            )
            import_module(f".{module}", __package__).run(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"esr-via-nmr: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("esr-via-nmr: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
