"""NumPy and JSON files, as arrays and dicts of them. Nothing is ever unpickled."""

import io
import json
import math
import warnings
import zipfile
from contextlib import suppress

import numpy as np
from numpy.lib import format as npy

from ..arrays import Array
from ..errors import InputError
from .rows import MAX_BYTES, MAX_CELLS, MAX_COLUMNS, OVER_THE_LIMIT, decoded

_PICKLES = (
    "It also holds Python objects, which are never unpickled, since that can run code. Save plain "
    "arrays, as in numpy.savez('scan.npz', freq=freq, signal=signal)."
)


def is_numpy(content: bytes) -> bool:
    """Whether it is one array, or an archive of nothing else."""
    if content.startswith(b"PK\x03\x04"):
        length = int.from_bytes(content[26:28], "little")
        return content[30 : 30 + length].endswith(b".npy")
    return content.startswith(npy.MAGIC_PREFIX)


def numpy_variables(content: bytes) -> tuple[dict[str, Array], str]:
    """The arrays by name, and a remark on any that cannot be read."""
    try:
        files = {"": content} if content.startswith(npy.MAGIC_PREFIX) else _members(content)
        with warnings.catch_warnings(action="ignore"):  # About files that Python 2 wrote.
            headers = {name: _header(file) for name, file in files.items()}
            plain = {name: header for name, header in headers.items() if not header[1].hasobject}
            cells = sum(size * len(dtype.names or "x") for size, dtype in plain.values())
            unpacked = sum(size * dtype.itemsize for size, dtype in plain.values())
            if cells > MAX_CELLS or unpacked > MAX_BYTES:
                raise InputError(OVER_THE_LIMIT)
            arrays = {name: np.load(io.BytesIO(files[name]), allow_pickle=False) for name in plain}
    except InputError:
        raise
    except Exception:  # A damaged file can fail anywhere in the zip reader and in NumPy's.
        raise InputError(
            "This NumPy file is damaged. Save it again, or export it as CSV."
        ) from None
    return arrays, _PICKLES if len(plain) < len(files) else ""


def _members(content: bytes) -> dict[str, bytes]:
    if content.count(b"PK\x01\x02") > 10 * MAX_COLUMNS:  # Each entry of its index starts so.
        raise InputError(OVER_THE_LIMIT)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = archive.infolist()
        if sum(entry.file_size for entry in entries) > MAX_BYTES:
            raise InputError(OVER_THE_LIMIT)
        # NumPy uses no other methods, and those can unpack beyond any stated size.
        if {entry.compress_type for entry in entries} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise ValueError
        return {e.filename.removesuffix(".npy"): archive.open(e).read(e.file_size) for e in entries}


def _header(file: bytes) -> tuple[int, np.dtype]:
    """The number of items in an array, and their type."""
    stream = io.BytesIO(file)
    read = (
        npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read(stream)
    return abs(math.prod(shape)), dtype


def json_variables(content: bytes) -> object:
    """What a JSON file holds. Columns that pandas wrote as dicts by row become lists."""
    if sum(map(content.count, (b",", b"[", b"{"))) > MAX_CELLS:
        raise InputError(OVER_THE_LIMIT)
    text = decoded(content)[0]
    try:
        tree = json.loads(text, object_hook=_without_row_numbers)
    except (ValueError, RecursionError) as error:
        cause = f": {error}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"This is not readable JSON{cause}. Save it again, or as CSV.") from None
    if isinstance(tree, dict) and "format_version" in tree:
        raise InputError("This is a saved result, and no scan. Give the scan's own file.")
    with suppress(TypeError, KeyError, ValueError):  # pandas' orient="split".
        return dict(zip(tree["columns"], map(list, zip(*tree["data"], strict=True)), strict=True))
    return tree


def _without_row_numbers(entries: dict) -> object:
    return [*entries.values()] if entries and all(map(str.isdecimal, entries)) else entries
