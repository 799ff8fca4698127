"""Writing a result's folder: JSON, tables, plots and the report. No other file is touched."""

import hashlib
import io
import json
import os
import re
from base64 import b64encode
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ..errors import InputError, check_choice
from ..files import PathLike, located, write_files
from ..ownership import is_untouched
from ..progress import working
from ..results.base import Result
from ..results.storage import load_result
from .figures import as_images
from .html import as_page
from .kinds import kind_of
from .tables import as_csv

# It lists the name and the checksum of each file that the last report wrote.
MANIFEST = ".report-files.json"
# How a page of release 1.0.0 ends. It has no checksum.
_FIRST_PAGE = re.compile(rb"<footer>esr_via_nmr 1\.0\.0\.[^<]*</footer></body></html>\n\Z")


@working("Writing the report")
def write_folder(
    result: Result,
    folder: PathLike,
    figure_format: str,
    inputs: Iterable[PathLike] = (),
    refreshes: bool = False,
) -> Path:
    """Replace an earlier report with this one, or write nothing. `inputs` are always kept."""
    formats = {"png", check_choice("figure_format", figure_format, ("png", "pdf", "svg"))}
    images, tables = as_images(result, sorted(formats)), kind_of(result).tables(result)
    texts = {
        "result.json": result.to_json(),
        **{f"{name}.csv": as_csv(table, result.simulated) for name, table in tables.items()},
        "report.html": as_page(result, images, refreshes),
    }
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    files |= images
    real = located(Path(folder, MANIFEST)).parent
    try:
        earlier = earlier_files(real)
    except OSError as error:
        raise InputError(f"Cannot use {folder}: {error.strerror}. Choose another folder.") from None
    listed = [_entry(name, content) for name, content in files.items()]
    # Both reports are listed until the new one is whole, so that an interruption blocks nothing.
    both = listed + [_entry(path.name, content) for path, content in earlier.items()]
    contents = {real / name: content for name, content in files.items()}
    manifest = {real / MANIFEST: json.dumps(both).encode()}
    write_files(manifest | contents, inputs, earlier)
    write_files({real / MANIFEST: json.dumps(listed).encode()}, earlier=manifest)
    return Path(os.path.expanduser(folder))


def _entry(name: str, content: bytes) -> list[str]:
    return [name, hashlib.sha256(content).hexdigest()]


def earlier_files(folder: Path) -> dict[Path, bytes]:
    """The files that are still as the last report wrote them, with their contents."""
    with suppress(FileNotFoundError, ValueError, TypeError, RecursionError):
        manifest = (folder / MANIFEST).read_bytes()
        listed = json.loads(manifest)
        present = _contents(folder, {name for name, _ in listed})
        found = {path: old for path, old in present.items() if _entry(path.name, old) in listed}
        return found | {folder / MANIFEST: manifest}
    return _unlisted_report(folder)


def _contents(folder: Path, names: set[str]) -> dict[Path, bytes]:
    return {p: p.read_bytes() for p in folder.iterdir() if p.name in names and p.is_file()}


def _unlisted_report(folder: Path) -> dict[Path, bytes]:
    """The files of an earlier report that has no manifest, with their contents.

    A copied folder may lack the manifest, and release 1.0.0 wrote none. The files can still be
    recognised, since a report's page holds its plots and its result gives its tables.
    """
    try:
        page, saved = ((folder / name).read_bytes() for name in ("report.html", "result.json"))
        result = load_result(folder / "result.json")
    except (OSError, InputError):
        return {}
    if not (is_untouched(saved) and (is_untouched(page) or _FIRST_PAGE.search(page))):
        return {}
    tables = {f"{name}.csv": table for name, table in kind_of(result).tables(result).items()}
    plots = {f"{name}.png" for name, _ in kind_of(result).painters(result)}
    found = {folder / "report.html": page, folder / "result.json": saved}
    for path, old in _contents(folder, {*tables, *plots}).items():
        is_plot = path.name in plots
        is_ours = b64encode(old) in page if is_plot else _is_table(old, tables[path.name])
        if is_ours:
            found[path] = old
    return found


def _is_table(content: bytes, table: pd.DataFrame) -> bool:
    """Whether it is this table, cell for cell. That of a former release may lack columns."""
    with suppress(ValueError, KeyError, AssertionError):
        ours = pd.read_csv(io.StringIO(as_csv(table, simulated=True)))
        found = pd.read_csv(io.BytesIO(content))
        ours = ours[found.columns]
        pd.testing.assert_frame_equal(found, ours, check_dtype=False, rtol=1e-9, atol=0)
        return True
    return False
