"""Which column of a table holds what."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..units import frequency_unit
from .table import Column, Table

ColumnKey = str | int


@dataclass
class Trace:
    """A signal column with its σ. Only a wide table names the direction."""

    signal: Column
    sigma: Column | None
    direction: str | None


@dataclass
class Layout:
    """The columns in use. `axis` is the frequency, or the start and the stop of each sweep."""

    axis: list[Column]
    traces: list[Trace]
    window: Column | None
    direction: Column | None
    scan: Column | None
    unused: list[Column]


def find_layout(
    table: Table,
    frequency: ColumnKey | None,
    signal: ColumnKey | Sequence[ColumnKey] | None,
    sigma: ColumnKey | None,
) -> Layout:
    """Assign the columns, by the user's choice, else by name, else by position."""
    pool = _Pool(table)
    axis = pool.chosen(frequency)
    signals = pool.chosen(signal)
    sigmas = [] if sigma == "none" else pool.chosen(sigma)
    pool.drop_row_numbers()
    headerless = not any(column.name.words for column in pool.free)
    axis = axis or _find_axis(pool)
    window, direction, scan = (pool.only(role) for role in ("window", "direction", "scan"))
    if scan and len(set(scan.cells)) > len(scan.cells) / 2:
        scan = None  # A running number.
    if not signals:
        signals = _find_signals(pool, headerless and sigma is None)
    if sigma is None:
        sigmas = pool.take(pool.with_role("sigma"))
        if headerless and signal is None:
            sigmas = _unnamed_sigma(pool, signals[0])
    traces = [
        Trace(column, _sigma_of(column, signals, sigmas), column.name.direction)
        for column in signals
    ]
    return Layout(axis, traces, window, direction, scan, pool.free)


class _Pool:
    """The columns that have no job yet."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.free = [column for column in table.columns if column.filled]

    def take(self, columns: list[Column]) -> list[Column]:
        self.free = [column for column in self.free if column not in columns]
        return columns

    def chosen(self, keys: ColumnKey | Sequence[ColumnKey] | None) -> list[Column]:
        if keys is None:
            return []
        return self.take(
            [self._named(k) for k in ([keys] if isinstance(keys, str | int) else keys)]
        )

    def _named(self, key: ColumnKey) -> Column:
        wanted = str(key).strip().lower()
        for spelling in (
            lambda column: column.title.lower(),
            lambda column: column.title.lower().partition("(")[0].strip(),
            lambda column: str(column.position),
        ):
            matches = [column for column in self.table.columns if spelling(column) == wanted]
            if len(matches) == 1:
                return matches[0]
        raise InputError(
            f"No single column is called {key!r}. Give one of {_listed(self.table.columns)}, "
            "or its number, counting from 1."
        )

    def with_role(self, role: str | None) -> list[Column]:
        return [column for column in self.free if column.name.role == role]

    def varying(self, role: str | None) -> list[Column]:
        """The number columns of a role. Constant ones are settings, if any other varies."""
        found = [column for column in self.with_role(role) if column.numeric]
        return [column for column in found if len(set(column.filled)) > 1] or found

    def only(self, role: str) -> Column | None:
        found = self.with_role(role)
        if len(found) > 1:
            raise InputError(f"The columns {_listed(found)} all look like the {role}. Keep one.")
        return next(iter(self.take(found)), None)

    def drop_row_numbers(self) -> None:
        first = self.free[0] if self.free else None
        if first and first.numeric and len(self.free) > 2:
            unnamed = not first.title and any(column.title for column in self.free)
            unnamed |= first.name.words[:1] in (("unnamed",), ("index",))
            if unnamed and self.with_role("frequency"):
                self.take([first])
            elif first.name.role is None and not first.name.unit:
                numbers = self.table.numbers(first)
                if numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
                    self.take([first])


def _find_axis(pool: _Pool) -> list[Column]:
    start, stop = pool.with_role("start"), pool.with_role("stop")
    named = pool.varying("frequency") or pool.with_role("frequency")
    if len(start) == len(stop) == 1 and not (named and pool.with_role("window")):
        return pool.take(start + stop)
    named = named or [c for c in pool.varying(None) if frequency_unit(c.name.unit)]
    fields = [column for column in pool.with_role("field") if len(set(column.filled)) > 1]
    if fields and not any(len(set(column.filled)) > 1 for column in named):
        refuse_field_axis(fields[0])
    numeric = [column for column in pool.free if column.numeric]
    if not named and 2 <= len(numeric) <= 3:
        named = [c for c in pool.varying(None)[:1] if not c.name.unit]
    if len(named) != 1:
        raise _ambiguous("frequency", named or pool.free)
    return pool.take(named)


def refuse_field_axis(column: Column) -> None:
    """Raise the error for a scan against magnetic field."""
    raise InputError(
        f"The column {column} is a magnetic field. The model describes scans of microwave "
        "frequency at a fixed field, so a field axis cannot be used."
    )


def _find_signals(pool: _Pool, by_position: bool) -> list[Column]:
    named = pool.varying("signal") or pool.with_role("signal")
    found = named or pool.varying("repeat") or pool.varying(None)
    if by_position and len(found) == 2:
        return pool.take(found[:1])
    directions = [column.name.direction for column in found]
    stems = {tuple(word for word in c.name.words if not word.isdigit()) for c in found}
    numbered = len({c.name.words for c in found}) == len(found) and not any(
        frequency_unit(column.name.unit) for column in found
    )
    wide = sorted(map(str, directions)) == ["down", "up"]
    repeats = len(stems) == 1 and numbered and found[0].name.role is not None
    if not (len(found) == 1 or wide or repeats):
        raise _ambiguous("signal", found or pool.table.columns)
    return pool.take(found)


def _unnamed_sigma(pool: _Pool, signal: Column) -> list[Column]:
    """The third column of a table with no header, if it can only be σ."""
    rest = pool.varying(None)
    if not rest:
        return []
    values, spread = pool.table.numbers(rest[0]), np.nanstd(pool.table.numbers(signal))
    values = values[~np.isnan(values)]
    if values.min() <= 0 or np.median(values) > spread or values.max() > 30 * np.median(values):
        raise InputError(
            "The table has three columns and no header, and the third does not look like σ. "
            "Add a header, or use --signal-column and --sigma-column with column numbers."
        )
    return pool.take(rest[:1])


def _sigma_of(signal: Column, signals: list[Column], sigmas: list[Column]) -> Column | None:
    matching = sigmas
    if len(sigmas) > 1:
        matching = [c for c in sigmas if set(signal.name.words) <= set(c.name.words)] or [
            c for c in sigmas if c.name.direction and c.name.direction == signal.name.direction
        ]
    if len(sigmas) > 1 and len(matching) != 1 and len(signals) > 1:
        matching = [c for c in sigmas if c.position == signal.position + 1]
    if len(sigmas) > 1 and len(matching) != 1:
        raise _ambiguous("sigma", sigmas)
    fits = (c for c in matching if c.name.direction in (None, signal.name.direction))
    return next(fits, None)


def _ambiguous(role: str, columns: list[Column]) -> InputError:
    return InputError(
        f"Cannot tell which column is the {role}, among {_listed(columns)}. "
        f"Name it with --{role}-column ({role}_column= in Python)."
    )


def _listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:12])) + ", ..." * (len(columns) > 12)
