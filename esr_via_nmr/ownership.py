"""Whether a file's content proves that this package wrote it, and that it is unedited."""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress

# Stands where `sealed` is to put a text's checksum.
BLANK_SEAL = "sha256:" + "0" * 64
PLAN_HEADER = b"f0_mhz,window_mhz,direction,signal"

_SEAL = re.compile(rb"sha256:[0-9a-f]{64}")
_UNFILLED_PLAN = re.compile(PLAN_HEADER + rb"\n([-+.\de]+,[-+.\de]+,(up|down),\n)+")

PlanRow = tuple[float, float, str]


def sealed(text: str) -> str:
    """The text with its own checksum in place of the last `BLANK_SEAL`."""
    before, _, after = text.rpartition(BLANK_SEAL)
    return before + _checksum(f"{before}{after}".encode(errors="replace")) + after


def plan_order(rows: Sequence[PlanRow]) -> list[int]:
    """The indices that shuffle a plan's rows into an order that only their values decide.

    A plan's table has no room for a checksum, since instruments read it. Its order serves as one:
    a change to any row gives another order.
    """
    ordered = sorted(range(len(rows)), key=rows.__getitem__)
    whole = _checksum(repr([rows[index] for index in ordered]).encode())
    keys = [_checksum(f"{whole}{place}".encode()) for place in range(len(rows))]
    return [index for _, index in sorted(zip(keys, ordered, strict=True))]


def is_untouched(content: bytes) -> bool:
    """Whether it is a sealed text, an empty plan, or a result of a former release."""
    if seals := list(_SEAL.finditer(content)):
        rest = content[: seals[-1].start()] + content[seals[-1].end() :]
        return seals[-1][0].decode() == _checksum(rest)
    with suppress(ValueError, RecursionError):
        if _UNFILLED_PLAN.fullmatch(content):
            cells = (line.split(",") for line in content.decode().splitlines()[1:])
            rows = [(float(f0), float(window), way) for f0, window, way, _ in cells]
            return [rows[index] for index in plan_order(rows)] == rows
        if content.startswith(b'{"format_version"') and b'"package_version"' in content:
            # These have no checksum, so all that can be asked is that their layout is ours.
            return (json.dumps(json.loads(content)) + "\n").encode() == content
    return False


def _checksum(content: bytes) -> str:
    # A result that was reopened writes 1.0 where it first wrote 1, and is still the same.
    return "sha256:" + hashlib.sha256(re.sub(rb"\.0\b", b"", content)).hexdigest()
