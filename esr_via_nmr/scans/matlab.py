"""MATLAB files. scipy reads them, once their outline has shown that this is safe.

scipy believes every size and type in a file, so a damaged one could exhaust the memory or crash it.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator

from .rows import MAX_BYTES, Allowance
from .variables import UNREADABLE

_HEADER_BYTES = 128
# The format's codes for the types of elements, and for the classes of arrays.
_MATRIX, _COMPRESSED, _PLAIN_TYPES = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMBERS = range(6, 16)
_COMPLEX_FLAG = 0x800
_OBJECTS = (
    "The file holds MATLAB class objects, such as tables or strings, which cannot be read. Save "
    "plain vectors: s = table2struct(T, 'ToScalar', true); save('scan.mat', '-struct', 's', '-v7')."
)


def is_matlab(content: bytes) -> bool:
    return content.startswith(b"MATLAB ") and content[126:128] in (b"IM", b"MI")


def matlab_tree(content: bytes) -> tuple[dict[str, object], list[str]]:
    """The variables, with structs as dicts, and a note if any cannot be read."""
    from scipy.io import loadmat  # Slow to load, and rarely needed.

    outline = _Outline("<" if content[126:128] == b"IM" else ">")
    outline.check_file(memoryview(content)[_HEADER_BYTES:])
    found = loadmat(io.BytesIO(content), simplify_cells=True)
    plain = {name: x for name, x in found.items() if name[:2] != "__" and name != "None"}
    return plain | dict.fromkeys(outline.objects, UNREADABLE), [_OBJECTS] * bool(outline.objects)


class _Outline(Allowance):
    """Walks a file's elements, and raises a ValueError where they are not what they claim."""

    def __init__(self, byte_order: str) -> None:
        super().__init__()
        self.byte_order, self.objects = byte_order, list[str]()

    def check_file(self, body: memoryview) -> None:
        for kind, data in self._elements(body, padded=False):
            if kind == _COMPRESSED:
                inflated = zlib.decompressobj().decompress(data, MAX_BYTES + 1)
                self.spend(size=len(inflated))
                ((kind, data),) = self._elements(memoryview(inflated))
            self._check_array(kind, data, 1)

    def _elements(self, body: memoryview, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        """Yield each element's type and bytes. Up to four bytes may follow a half-length tag."""
        while len(body):
            kind, size = struct.unpack_from(f"{self.byte_order}II", body)
            start, stop = 8, 8 + size + -size % 8 * padded
            if kind >> 16:
                kind, size, start, stop = kind & 0xFFFF, kind >> 16, 4, 8
            if start + size > min(stop, len(body)):
                raise ValueError
            yield kind, body[start : start + size]
            body = body[stop:]

    def _check_array(self, kind: int, body: memoryview, depth: int) -> None:
        self.spend(parts=depth)
        if kind != _MATRIX:
            raise ValueError
        plain: list[memoryview] = []
        children = 0
        for kind, data in self._elements(body):
            if kind in _PLAIN_TYPES and not children and len(plain) < 8:
                plain.append(data)
            else:
                self._check_array(kind, data, depth + 1)
                children += 1
        if len(body) and (len(plain), children) != self._expected(plain):
            raise ValueError

    def _expected(self, plain: list[memoryview]) -> tuple[int, int]:
        """Read from an array's header how many data elements and nested arrays it must hold."""
        flags, _ = struct.unpack(f"{self.byte_order}II", plain[0])
        kind, is_complex = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
        if kind in (_OBJECT, _OPAQUE):
            self.objects.append(str(plain[1 + (kind == _OBJECT)], "latin1") or "an object")
        if kind == _OPAQUE:
            return 4, 1
        shape = struct.unpack(f"{self.byte_order}{min(len(plain[1]) // 4, 32)}I", plain[1])
        self.spend(cells=(size := math.prod(shape)))
        if kind in (_STRUCT, _OBJECT):
            (name_length,) = struct.unpack(f"{self.byte_order}I", plain[-2])
            self.spend(parts=size)  # Even with no fields, each of them becomes an object.
            return 5 + (kind == _OBJECT), size * (len(plain[-1]) // name_length)
        if kind in _NUMBERS or kind == _SPARSE:
            return (6 if kind == _SPARSE else 4) + is_complex, 0
        return {_CELL: (3, size), _CHAR: (4, 0), _FUNCTION: (3, 1)}[kind]
