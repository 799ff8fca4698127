"""NumPy and JSON files, as arrays and dicts of them. Nothing is ever unpickled."""

import io
import json
import zipfile
from contextlib import suppress

import numpy as np
from numpy.lib.format import MAGIC_PREFIX

from ..arrays import Array
from ..errors import InputError
from .rows import Allowance, decoded
from .variables import UNREADABLE

_PICKLES = (
    "The file holds Python objects, which are never unpickled, since that can run code. Save plain "
    "arrays, as in numpy.savez('scan.npz', freq=freq, signal=signal)."
)


def is_numpy(content: bytes) -> bool:
    """Whether it is one array, or an archive of nothing else."""
    if content.startswith(b"PK\x03\x04"):
        length = int.from_bytes(content[26:28], "little")
        return content[30 : 30 + length].endswith(b".npy")
    return content.startswith(MAGIC_PREFIX)


def numpy_tree(content: bytes) -> tuple[dict[str, Array], list[str]]:
    """The arrays by name, and a note if any cannot be read."""
    files = {"": content} if content.startswith(MAGIC_PREFIX) else _members(content)
    arrays = {name: _array(file) for name, file in files.items()}
    Allowance().spend(cells=sum(x.size * len(x.dtype.names or "x") for x in arrays.values()))
    return arrays, [_PICKLES] * any(array is UNREADABLE for array in arrays.values())


def _array(file: bytes) -> Array:
    is_pickled = b"'|O'" in file.partition(b"\n")[0]
    return UNREADABLE if is_pickled else np.load(io.BytesIO(file), allow_pickle=False)


def _members(content: bytes) -> dict[str, bytes]:
    Allowance().spend(parts=25 * content.count(b"PK\x01\x02"))  # Each entry of its index starts so.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = archive.infolist()
        Allowance().spend(size=sum(entry.file_size for entry in entries))
        # NumPy uses no other methods, and those can unpack beyond any stated size.
        if {entry.compress_type for entry in entries} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise ValueError
        return {e.filename.removesuffix(".npy"): archive.open(e).read(e.file_size) for e in entries}


def json_tree(content: bytes) -> object:
    """What a JSON file holds."""
    Allowance().spend(cells=sum(map(content.count, (b",", b"[", b"{"))))
    text = decoded(content)[0]
    try:
        tree = json.loads(text, object_hook=_by_column)
    except (ValueError, RecursionError) as error:
        cause = f": {error}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"This is not readable JSON{cause}. Save it again, or as CSV.") from None
    if isinstance(tree, dict) and "format_version" in tree:
        raise InputError("This is a saved result, and no scan. Give the scan's own file.")
    return tree


def _by_column(entries: dict) -> dict:
    """Turn rows of `data` under a list of `columns`, as pandas writes them, into named columns."""
    with suppress(TypeError, KeyError, ValueError):
        columns = zip(entries["columns"], zip(*entries["data"], strict=True), strict=True)
        named = {f"{name}" if name != 0 else "Var1": list(cells) for name, cells in columns}
        return {key: x for key, x in entries.items() if key not in ("columns", "data")} | named
    return {} if "pandas_version" in entries else entries
