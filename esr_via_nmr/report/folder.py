"""Writing a result's folder: JSON, tables, plots and the report. No other file is touched."""

import hashlib
import json
from base64 import b64encode
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, check_choice
from ..files import PathLike, write_atomically
from ..progress import working
from ..results.base import Result
from ..results.storage import load_result
from .figures import as_images
from .html import as_page
from .kinds import kind_of
from .tables import as_csv

# It lists the name and the checksum of each file that the last report wrote.
MANIFEST = ".report-files.json"


@working("Writing the report")
def write_folder(
    result: Result, folder: PathLike, figure_format: str, inputs: Iterable[PathLike] = ()
) -> Path:
    """Replace an earlier report with this one, or write nothing. `inputs` are always kept."""
    formats = {"png", check_choice("figure_format", figure_format, ("png", "pdf", "svg"))}
    images, tables = as_images(result, sorted(formats)), kind_of(result).tables(result)
    texts = {
        "result.json": result.to_json(),
        **{f"{name}.csv": as_csv(table, result.simulated) for name, table in tables},
        "report.html": as_page(result, images),
    }
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    files |= images
    folder = Path(folder).expanduser()
    try:
        _replace_report(folder, files, [Path(path) for path in inputs if Path(path).exists()])
    except OSError as error:
        raise InputError(f"Cannot use {folder}: {error.strerror}. Choose another folder.") from None
    return folder


def _replace_report(folder: Path, files: dict[str, bytes], inputs: list[Path]) -> None:
    earlier = {path for path in _earlier_files(folder) if not any(map(path.samefile, inputs))}
    for name, content in files.items():
        path = folder / name
        if path.exists() and path not in earlier and path.read_bytes() != content:
            raise InputError(
                f"Writing {path} would overwrite an input, or a file that no report wrote as it "
                "is, so nothing was written. Choose another folder, or move that file."
            )
    listed = [_entry(name, content) for name, content in files.items()]
    # Both reports are listed until the new one is whole, so that an interruption blocks nothing.
    both = listed + [_entry(path.name, path.read_bytes()) for path in earlier]
    write_atomically(folder / MANIFEST, json.dumps(both))
    for name, content in files.items():
        write_atomically(folder / name, content)
    for path in earlier:
        if path.name not in files:
            path.unlink()
    write_atomically(folder / MANIFEST, json.dumps(listed))


def _entry(name: str, content: bytes) -> list[str]:
    return [name, hashlib.sha256(content).hexdigest()]


def _earlier_files(folder: Path) -> list[Path]:
    """The files that are still as the last report wrote them."""
    if not (folder / MANIFEST).is_file():
        return _unlisted_report(folder)
    with suppress(ValueError, TypeError):
        listed = json.loads((folder / MANIFEST).read_bytes())
        names = {name for name, _ in listed}
        present = [path for path in folder.iterdir() if path.name in names and path.is_file()]
        return [path for path in present if _entry(path.name, path.read_bytes()) in listed]
    return []


def _unlisted_report(folder: Path) -> list[Path]:
    """Release 1.0.0 wrote no manifest. Its page holds its plots, and its result the tables."""
    try:
        page, result = (folder / "report.html").read_bytes(), load_result(folder / "result.json")
    except (OSError, InputError):
        return []
    if b"<footer>esr_via_nmr" not in page:
        return []
    found = [folder / "report.html", folder / "result.json"]
    for name, _ in kind_of(result).painters(result):
        if (path := folder / f"{name}.png").is_file() and b64encode(path.read_bytes()) in page:
            found.append(path)
    for name, table in kind_of(result).tables(result):
        if (path := folder / f"{name}.csv").is_file():
            header, *rows = path.read_text("utf-8", "replace").splitlines() or [""]
            if len(rows) == len(table) and set(header.split(",")) <= {*table, "simulated"}:
                found.append(path)
    return found
