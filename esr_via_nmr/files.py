"""Atomic writes, and reads of bounded size."""

import os
import secrets
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]

_PIECE_BYTES = 1 << 20


def write_atomically(path: PathLike, content: str | bytes) -> Path:
    """Write `content` so that `path` holds either its old content or all of the new."""
    target = Path(path).expanduser()
    scratch = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            scratch.write_bytes(
                content.encode(errors="replace") if isinstance(content, str) else content
            )
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose a place that you can write to."
        ) from None
    return target


def read_limited(path: PathLike, limit_bytes: int) -> bytes:
    """Read a file, refusing one that is missing or larger than `limit_bytes`."""
    try:
        with Path(path).expanduser().open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit_bytes
            content = bytearray()
            # In pieces: asking for the limit at once would allocate it, and a pipe has no size.
            while not too_large and (piece := file.read(_PIECE_BYTES)):
                content += piece
                too_large = len(content) > limit_bytes
    except OSError as error:
        raise InputError(f"Cannot read the file: {error.strerror}. Check the path.") from None
    if too_large:
        raise InputError(
            f"The file is larger than the limit of {limit_bytes // 10**6} MB. "
            "Check that it is the right file, or split it."
        )
    return bytes(content)
