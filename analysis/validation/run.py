"""Run the studies, and rewrite their tables and figures in docs/validation.md.

It needs `pip install ".[validation]"`, an idle machine, and over two hours on two cores.
"""

import argparse
import re
import time
from importlib import import_module
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).parents[2] / "docs"
STUDIES = (
    "speed mixed blanks ties yardstick accuracy open_system simulators buildup noise least_squares "
    "sampling posteriors lockin histograms fields crystals planning following "
    "magnetometer measured"
)


def markdown(table: pd.DataFrame) -> str:
    header, *rows = (" | ".join(map(str, row)) for row in (table.columns, *table.to_numpy()))
    return "\n".join([f"| {header} |", "|---" * table.shape[1] + "|", *(f"| {r} |" for r in rows)])


def rewrite(name: str, text: str) -> None:
    """A table follows a line such as <!-- widths -->."""
    place = re.compile(rf"(<!-- {name} -->\n\n?)(\|.*\n)*")
    page = DOCS / "validation.md"
    page.write_text(place.sub(lambda m: f"{m[1]}{text}\n", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"by default all: {STUDIES}")
    parser.add_argument("--scale", type=float, default=1, help="on the trials; under 1 only prints")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES.split()):
        parser.error(f"there is no study {', '.join(unknown)}. Choose from: {STUDIES}")
    for study in arguments.studies or STUDIES.split():
        start, module = time.perf_counter(), import_module(study)
        for name, table in module.tables(arguments.scale):
            print(f"{name}\n{markdown(table)}\n", flush=True)
            if arguments.scale >= 1:
                rewrite(name, markdown(table))
        if arguments.scale >= 1 and hasattr(module, "figures"):
            module.figures(DOCS / "images")
        print(f"{study} took {time.perf_counter() - start:.0f} s.\n", flush=True)
