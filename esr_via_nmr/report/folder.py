"""Writing a result's folder: JSON, tables, plots and the report."""

from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..files import PathLike, write_atomically
from ..results.base import Result
from .figures import as_images
from .html import as_page
from .kinds import kind_of
from .tables import as_csv


def write_folder(result: Result, folder: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Write every file of a result, or none if one would replace any of the `inputs`."""
    images, tables = as_images(result), kind_of(result).tables(result)
    files: dict[str, str | bytes] = {
        "result.json": result.to_json(),
        **{f"{name}.csv": as_csv(table, result.simulated) for name, table in tables},
        **{f"{name}.png": png for name, png in images.items()},
        "report.html": as_page(result, images),
    }
    folder = Path(folder).expanduser()
    sources = [Path(source) for source in inputs if Path(source).exists()]
    for target in (folder / name for name in files):
        if target.exists() and any(map(target.samefile, sources)):
            raise InputError(
                f"Writing {target} would overwrite an input file, so nothing was written. "
                "Choose another folder."
            )
    for name, content in files.items():
        write_atomically(folder / name, content)
    return folder
