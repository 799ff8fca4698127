"""Which column of a table holds what."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..errors import InputError
from ..units import frequency_unit
from .companions import complex_pairs, is_normalised, is_time, possible_references, reference_of
from .names import direction_named
from .numerals import as_typed
from .options import ColumnKey, Keys, as_keys
from .table import EMPTY_SIGNAL, NO_AXIS, Column, Table, listed

_COMPLEX = " If two are one complex signal, add --imaginary-column."


@dataclass
class Trace:
    """A signal column with its σ and its `axis`: the frequency, or each sweep's start and stop."""

    axis: list[Column]
    signal: Column
    sigma: Column | None
    imaginary: Column | None = None
    reference: Column | None = None


@dataclass
class Layout:
    """The columns in use, and those that look like a reference and are not."""

    traces: list[Trace]
    window: Column | None
    direction: Column | None
    scan: Column | None
    time: Column | None
    idle_references: list[Column]
    coordinate: Column | None

    @property
    def columns(self) -> set[Column | None]:
        used = {self.window, self.direction, self.scan, self.time, self.coordinate}
        for trace in self.traces:
            used |= {*trace.axis, trace.signal, trace.sigma, trace.imaginary, trace.reference}
        return used


def column_named(columns: Sequence[Column], key: ColumnKey) -> Column | None:
    """The one column with this title, also without its unit or its struct, or with this number."""
    wanted = str(key).strip().lower()
    spellings = wanted, wanted.strip("/").replace("/", ".")  # HDF5 has slashes in its paths.
    for spelling in (
        lambda column: column.title.lower(),
        lambda column: column.title.lower().partition("(")[0].strip(),
        lambda column: str(column.position),
        lambda column: column.title.lower().rpartition(".")[2].partition(" (")[0],
    ):
        matches = [column for column in columns if spelling(column) in spellings]
        if len(matches) == 1:
            return matches[0]
    return None


def find_layout(table: Table, chosen: Sequence[Keys], coordinate: Column | None) -> Layout:
    """Assign the columns, by the user's choice, else by name, else by position.

    The `coordinate` of a series keeps a role only as the window or the direction.
    """
    frequency, signal, sigma, imaginary, reference = chosen
    pool = _Pool(table)
    if coordinate and coordinate.name.role not in ("window", "direction"):
        pool.take([coordinate])
    axis = pool.chosen(frequency)
    signals = pool.chosen(signal)
    _refuse_empty([column for column in signals if not column.filled])
    no_sigma = as_keys(sigma) == ["none"]
    sigmas = [] if no_sigma else pool.chosen(sigma)
    imaginaries = pool.chosen(imaginary)
    references = [] if as_keys(reference) == ["none"] else pool.chosen(reference)
    time = next((column for column in pool.free if is_time(table, column)), None)
    pool.drop_row_numbers()
    headerless = not any(column.name.words for column in pool.free)
    axis = axis or _find_axis(pool)
    direction, window, scan = _find_direction(pool), pool.only("window"), pool.only("scan")
    if scan and len(scan.distinct) > len(table.places) / 2:
        scan = None  # A running number.
    others = pool.varying(None) + pool.varying("signal") + pool.varying("repeat")
    offered = pool.take(possible_references(others, bool(signals)))
    if not signals and not imaginaries:
        signals, imaginaries = complex_pairs(pool.varying(None) + pool.varying("signal"))
        pool.take(signals + imaginaries)
    if not signals:
        _refuse_empty(_missed(table, pool.with_role("signal")))
        signals = _find_signals(pool, headerless and (sigma is None or no_sigma))
        signals = [column for column in signals if _axis_of(column, axis)] or signals
    if sigma is None:
        sigmas = pool.take(pool.with_role("sigma"))
        if headerless and signal is None:
            sigmas = _unnamed_sigma(pool, signals[0])
        errors = [_sigma_of(column, signals, sigmas) for column in signals]
    else:
        errors = _for_each(signals, sigmas, "sigma")
    if reference is None:
        divisors = [reference_of(table, column, offered) for column in signals]
    else:
        divisors = _for_each(signals, references, "reference")
    parts = _for_each(signals, imaginaries, "imaginary")
    traces = [
        Trace(_axis_of(column, axis) or axis[:1], column, error, part or column.imaginary, divisor)
        for column, error, part, divisor in zip(signals, errors, parts, divisors, strict=True)
    ]
    if sigma is None:
        for trace in traces:
            _check_sigma_unit(trace)
    is_raw = reference is None and not all(map(is_normalised, signals))
    idle = [column for column in offered if is_raw and column not in divisors]
    return Layout(traces, window, direction, scan, time, idle, coordinate)


def _for_each(signals: list[Column], given: list[Column], role: str) -> list[Column | None]:
    """Pair the `given` columns with the signal columns: one for all of them, or one for each."""
    if len(given) not in (0, 1, len(signals)):
        raise InputError(
            f"--{role}-column names {len(given)} columns for {len(signals)} signal column(s). "
            "Give it once, or once for each."
        )
    if len(given) == 1 and given[0].name.direction:
        ways = None, given[0].name.direction
        return [given[0] if column.name.direction in ways else None for column in signals]
    return [given[index % len(given)] if given else None for index in range(len(signals))]


class _Pool:
    """The columns that have no job yet."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.free = [column for column in table.columns if column.filled]

    def take(self, columns: list[Column]) -> list[Column]:
        self.free = [column for column in self.free if column not in columns]
        return columns

    def chosen(self, keys: Keys) -> list[Column]:
        return self.take([self._named(key) for key in as_keys(keys)])

    def _named(self, key: ColumnKey) -> Column:
        if column := column_named(self.table.columns, key):
            return column
        raise InputError(
            f"No single column is called {key!r}. Give one of {listed(self.table.columns)}, "
            "or its number, counting from 1."
        )

    def with_role(self, role: str | None) -> list[Column]:
        return [column for column in self.free if column.name.role == role]

    def varying(self, role: str | None) -> list[Column]:
        """List the numeric columns of this role that vary, or the constant ones if none does."""
        found = [column for column in self.with_role(role) if column.numeric]
        return [column for column in found if column.varies] or found

    def only(self, role: str) -> Column | None:
        found = self.with_role(role)
        if len(found) > 1:
            raise InputError(f"The columns {listed(found)} all look like the {role}. Keep one.")
        return next(iter(self.take(found)), None)

    def drop_row_numbers(self) -> None:
        """Take the columns that only number the rows, as an index that pandas saved does."""
        has_axis = self.with_role("frequency")
        for column in self.varying(None):
            is_index = not column.title and any(other.title for other in self.free)
            is_index |= column.name.words[:1] in (("unnamed",), ("index",))
            is_first = column is self.free[0]
            if is_index and has_axis and (is_first or column.title):
                self.take([column])
            elif is_first and not column.name.unit and (has_axis or len(self.free) > 2):
                numbers = self.table.numbers(column)
                if numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
                    self.take([column])


def _find_axis(pool: _Pool) -> list[Column]:
    start, stop = pool.with_role("start"), pool.with_role("stop")
    named = pool.varying("frequency") or pool.with_role("frequency")
    swept = any(column.varies for column in named)
    has_ends = len(start) == len(stop) == 1
    if has_ends and not (swept and (pool.with_role("window") or not start[0].varies)):
        return pool.take(start + stop)
    if _is_up_and_down(named):
        return pool.take(named)
    named = named or [c for c in pool.varying(None) if frequency_unit(c.name.unit)]
    fields = [column for column in pool.with_role("field") if column.varies]
    if fields and not any(column.varies for column in named):
        refuse_field_axis(fields[0])
    numeric = [column for column in pool.free if column.numeric]
    spare = [c for c in pool.varying(None) if not possible_references([c], True)]
    if not named and len(numeric) > 1 and (len(numeric) <= 3 or len(spare) == 1):
        named = [column for column in spare[:1] if not column.name.unit]
    if len(named) != 1:
        raise _ambiguous("frequency", named or pool.free)
    return pool.take(named)


def refuse_field_axis(column: Column) -> None:
    """Raise the error for a scan against magnetic field."""
    raise InputError(
        f"The column {column} is a magnetic field. The model describes scans of microwave "
        "frequency at a fixed field, so a field axis cannot be used."
    )


def _axis_of(signal: Column, axis: list[Column]) -> list[Column]:
    """The axis columns, without any that belongs to the other sweep direction."""
    direction = signal.name.direction
    return [c for c in axis if not direction or c.name.direction in (None, direction)]


def _find_direction(pool: _Pool) -> Column | None:
    """The column named as the direction, or else one that holds nothing but directions."""
    if named := pool.only("direction"):
        return named
    for column in pool.with_role(None):
        values = [as_typed(str(value)) for value in islice(column.distinct, 20)]
        worded = all(len(value) > 1 and value[0].isalpha() for value in values)
        if (worded or column.name.words == ("sweep",)) and all(map(direction_named, values)):
            return pool.take([column])[0]
    return None


def _missed(table: Table, filled: list[Column]) -> list[Column]:
    """List the empty signal columns that are an error. One missing repeat or direction is none."""
    stems = {column.name.stem for column in filled}
    if any("signal" in column.name.words for column in filled):
        return [c for c in table.columns if c.name.words == ("signal",) and not c.filled]
    empty = [c for c in table.columns if c.name.role == "signal" and not c.filled]
    return [column for column in empty if column.name.stem not in stems]


def _refuse_empty(signals: list[Column]) -> None:
    if signals:
        raise InputError(f"The signal column {signals[0]} is empty. {EMPTY_SIGNAL}")


def _find_signals(pool: _Pool, by_position: bool) -> list[Column]:
    found = pool.varying("signal") or pool.with_role("signal")
    if [column.name.words for column in found] == [("y",)]:  # It may be one of two quadratures.
        found = [c for c in pool.varying(None) if c.name.words == ("x",)] + found
    found = found or pool.varying("repeat") or pool.varying(None)
    if not found:
        raise InputError(
            f"There is no signal column among {listed(pool.table.columns)}. Check that it is the "
            "right file, or name the column with --signal-column (signal_column= in Python)."
        )
    if by_position and len(found) == 2:
        return pool.take(found[:1])
    if not (len(found) == 1 or _is_up_and_down(found) or _are_repeats(found)):
        raise _ambiguous("signal", found)
    return pool.take(found)


def _is_up_and_down(columns: list[Column]) -> bool:
    return sorted(str(column.name.direction) for column in columns) == ["down", "up"]


def _are_repeats(columns: list[Column]) -> bool:
    """Whether the columns share a name and count up from 0 or 1, in each direction.

    Other numbers, as in signal_5 and signal_10, stand for settings.
    """
    names = [column.name for column in columns]
    if len({(name.stem, name.unit, name.direction is None) for name in names}) != 1:
        return False
    for direction in {name.direction for name in names}:
        numbers = sorted(name.number or 0 for name in names if name.direction == direction)
        if numbers[0] > 1 or (np.diff(numbers) != 1).any():
            return False
    return names[0].role is not None and not frequency_unit(names[0].unit)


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
    """The σ column that goes with `signal`: by its name, else its direction, else its place."""
    matching = sigmas
    if len(sigmas) > 1:
        matching = [c for c in sigmas if set(signal.name.words) <= set(c.name.words)]
        if not matching and signal.name.direction:
            matching = [c for c in sigmas if c.name.direction == signal.name.direction]
        if len(matching) != 1 and len(signals) > 1:
            matching = [c for c in sigmas if c.position == signal.position + 1]
        if len(matching) != 1:
            raise _ambiguous("sigma", sigmas)
    fits = (c for c in matching if c.name.direction in (None, signal.name.direction))
    return next(fits, None)


def _check_sigma_unit(trace: Trace) -> None:
    if trace.sigma is None:
        return
    name, unit = trace.sigma.name, trace.signal.name.unit
    relative = {"rel", "relative", "percent", "pct"} & {*name.words} - {*trace.signal.name.words}
    if relative or (name.unit != unit and (name.unit == "%" or (name.unit and unit))):
        raise InputError(
            f"The column {trace.sigma} does not seem to be in the unit of the signal "
            f"{trace.signal}. Convert it, confirm it with --sigma-column, or have the noise "
            "estimated with --sigma-column none."
        )


def _ambiguous(role: str, columns: list[Column]) -> InputError:
    return InputError(
        f"Cannot tell which column is the {role}, among {listed(columns)}. "
        f"Name it with --{role}-column ({role}_column= in Python)."
        + {"signal": _COMPLEX, "frequency": f" {NO_AXIS}"}.get(role, "")
    )
