"""HDF5 files, and MATLAB's of version 7.3, which are HDF5. No link to another file is followed."""

import io
import math
import re
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .rows import Allowance
from .variables import UNREADABLE, as_array

_INTERNAL = re.compile("MATLAB_|DIMENSION_|REFERENCE_LIST")


def is_hdf5(content: bytes) -> bool:
    """Whether it has HDF5's signature, at its start or after a header such as MATLAB's."""
    return any(content.startswith(b"\x89HDF\r\n\x1a\n", start) for start in (0, 512, 1024, 2048))


def hdf5_tree(content: bytes) -> tuple[dict[str, Any], list[str]]:
    """The arrays and attributes, with groups as dicts. Sizes are checked before any unpacking."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            "This is an HDF5 or MATLAB 7.3 file. To read it, run: pip install h5py"
        ) from None
    allowance = Allowance()

    def decoded(node: Any, depth: int) -> Any:
        """A group as a dict, or an array."""
        allowance.spend(parts=25 * depth)  # Stops a group that links to itself.
        if isinstance(node, h5py.Group):
            return members(node, depth)
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return UNREADABLE
        if not node.size or node.attrs.get("MATLAB_empty"):
            return None
        held = max(node.size, math.prod(node.chunks or ()))
        allowance.spend(cells=node.size, size=held * node.dtype.itemsize)
        if h5py.check_ref_dtype(node.dtype):  # MATLAB's cells.
            return [decoded(node.file[item], depth + 1) for item in np.ravel(node[()])]
        return _values(np.asarray(node[()]), node.attrs)

    def members(group: Any, depth: int) -> dict[str, Any]:
        """An array's unit goes into its name, and its attributes under that name."""
        if "pandas_type" in group.attrs:
            raise InputError("This is pandas' own layout of HDF5. Save the table with to_csv.")
        found = dict(group.attrs)
        for name in filter(lambda name: name[0] != "#", group):  # "#refs#" holds MATLAB's cells.
            is_external = isinstance(group.get(name, getlink=True), h5py.ExternalLink)
            node = None if is_external else group.get(name)
            own = dict(node.attrs) if isinstance(node, h5py.Dataset) else {}
            if unit := str(as_array(own.get("units", own.get("unit", "")))).replace(".", ""):
                name += f" ({unit})"
            found[name] = decoded(node, depth + 1)
            found |= {f"{name}.{key}": value for key, value in own.items()}
        return {key: value for key, value in found.items() if not _INTERNAL.search(key)}

    with h5py.File(io.BytesIO(content)) as file:
        return decoded(file, 0), []


def _values(array: Array, attributes: Any) -> Array:
    """Undo MATLAB's ways: it stores matrices by columns, text as numbers and objects elsewhere."""
    if "MATLAB_class" not in attributes or "MATLAB_object_decode" in attributes:
        return UNREADABLE if "MATLAB_class" in attributes else array
    if str(as_array(attributes["MATLAB_class"])) == "char":
        return np.array(["".join(map(chr, row)) for row in array.T])
    return array.T["real"] + 1j * array.T["imag"] if array.dtype.names else array.T
