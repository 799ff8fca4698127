"""What the user has said about how to read a file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

ColumnKey = str | int
Keys = ColumnKey | Sequence[ColumnKey] | None


@dataclass(frozen=True)
class Reading:
    """The options of `read_scans`. A file that `is_growing` may end in half a line."""

    window_mhz: float | str | None = None
    direction: str | None = None
    unit: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    frequency_column: Keys = None
    signal_column: Keys = None
    sigma_column: Keys = None
    imaginary_column: Keys = None
    reference_column: Keys = None
    frequencies: Any = None
    scans_in: str | None = None
    is_growing: bool = False

    @property
    def columns(self) -> list[Keys]:
        """The columns named for the frequency, the signal, σ, the imaginary part, the reference."""
        return [keys for name, keys in vars(self).items() if name.endswith("_column")]


def as_keys(keys: Keys) -> list[ColumnKey]:
    """The columns that an option names, as a list, whether it holds none, one or several."""
    if keys is None:
        return []
    return [keys] if isinstance(keys, str) or not isinstance(keys, Iterable) else list(keys)
