"""Reads of bounded size, and the one way in which files are written."""

import os
import re
import secrets
import stat
import warnings
from collections.abc import Collection, Iterable, Mapping
from itertools import count
from pathlib import Path

from .errors import InputError
from .ownership import is_untouched

PathLike = str | os.PathLike[str]

# No file that this package writes is larger.
MAX_BYTES = 1_000_000_000
_PIECE_BYTES = 1 << 20
# Results, scans, plans and pages differ within their first bytes.
_KIND_BYTES = 8
_RESULT_KIND = re.compile(rb'\{"format_version": \d+, "kind": "(\w+)"')


def located(path: PathLike) -> Path:
    """Where a path really leads, through ``~``, ``..`` and linked folders. Its last name stays."""
    expanded = Path(os.path.expanduser(path))
    return Path(os.path.realpath(expanded.parent), expanded.name)


def write_file(path: PathLike, text: str, inputs: Iterable[PathLike] = ()) -> Path:
    """As `write_files`, for one text. It returns the path."""
    write_files({located(path): text.encode(errors="replace")}, inputs)
    return Path(os.path.expanduser(path))


def write_files(
    contents: Mapping[Path, bytes], inputs: Iterable[PathLike] = (), earlier: Collection[Path] = ()
) -> None:
    """Write each file atomically, in the order given, unless any of them would lose something.

    The paths must be `located`. A file is replaced only if its content proves it to be ours,
    unedited and of the same kind, or if it is among the `earlier` files, which the caller has
    proved so. Those that are not replaced are removed. A result of another kind is kept under a new
    name. No input and no read-only file is ever touched.
    """
    kept = list(filter(os.path.exists, map(located, inputs)))
    try:
        for path in (*contents, *earlier):
            if path.is_file() and not path.stat().st_mode & stat.S_IWUSR:
                raise InputError(
                    f"{path} is read-only, so nothing was written. Choose another name or folder, "
                    "or make that file writable."
                )
        for path, content in contents.items():
            _check_replaceable(path, content, kept, path in earlier)
        aside = [_set_aside(path, content) for path, content in contents.items()]
        for path, content in contents.items():
            _write_atomically(path, content)
        for path in earlier:
            if path not in contents and not any(map(path.samefile, kept)):
                path.unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a place that you can write to."
        ) from None
    for message in filter(None, aside):
        warnings.warn(message, stacklevel=4)


def _set_aside(path: Path, content: bytes) -> str | None:
    """Copy a result that one of another kind is to replace, as to result.fit.json, and say so."""
    new = _RESULT_KIND.match(content)
    old = new and path.is_file() and _RESULT_KIND.match(path.read_bytes())
    if not new or not old or old[1] == new[1]:
        return None
    names = (f".{old[1].decode()}{f'.{n}' * (n > 1)}{path.suffix}" for n in count(1))
    copy = next(x for x in map(path.with_suffix, names) if not os.path.lexists(x))
    _write_atomically(copy, old.string)
    return f"{path} held another kind of result, which is now {copy}."


def _check_replaceable(path: Path, content: bytes, inputs: list[Path], is_proved: bool) -> None:
    if not path.exists():
        return
    old = path.read_bytes() if path.is_file() and path.stat().st_size <= MAX_BYTES else None
    if old in (content, b""):
        return
    if any(map(path.samefile, inputs)):
        what = "an input"
    elif is_proved or (old and old[:_KIND_BYTES] == content[:_KIND_BYTES] and is_untouched(old)):
        return
    else:
        what = "a file that was edited, holds data, or is not a saved result of this kind"
    raise InputError(
        f"Writing {path} would overwrite {what}, so nothing was written. Choose another name or "
        "folder, or move that file."
    )


def _write_atomically(path: Path, content: bytes) -> None:
    """So that `path` holds either its old content or all of the new."""
    scratch = path.parent / f".{secrets.token_hex(8)}.tmp"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        scratch.write_bytes(content)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def read_limited(path: PathLike, limit_bytes: int) -> bytes:
    """Read a file, refusing one that is missing or larger than `limit_bytes`."""
    try:
        with located(path).open("rb") as file:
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
