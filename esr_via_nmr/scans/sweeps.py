"""The frequency, window and direction of each row of a table, in MHz, and a σ for all rows."""

from itertools import filterfalse

import numpy as np

from ..arrays import Array
from ..errors import InputError, check_direction, check_number
from ..units import MHZ_PER_UNIT, frequency_unit, split_quantity, to_mhz
from .columns import Layout, Trace, refuse_field_axis
from .names import Name, direction_named
from .numerals import is_missing, is_number
from .table import MISFIT, NO_AXIS, Column, Table

_PLAUSIBLE_AXIS_MHZ = (500, 20_000)
# The upper NV line at 110 mT. A larger number with no unit may as well be a field in tesla.
_HIGHEST_GUESSED_GHZ = 6.0
_PLAUSIBLE_WINDOW_MHZ = (0.1, 2000)


def axis_in_mhz(table: Table, column: Column, option: str | None) -> tuple[Array, str]:
    """A frequency column in MHz, and the unit that it was written in."""
    if column.name.role == "field" and column.name.unit:
        refuse_field_axis(column)
    values, stated = table.measured(column), frequency_unit(column.name.unit)
    unit, origin = stated, "from the header"
    if option is not None:
        unit, origin = frequency_unit(str(option)), "as given"
        if unit is None:
            raise InputError(f"The unit must be Hz, kHz, MHz or GHz, not {option!r}.")
        if stated and stated != unit:
            origin += f", although the header says {stated}"
    elif unit is None:
        unit = _only_plausible(values, list(MHZ_PER_UNIT), _PLAUSIBLE_AXIS_MHZ)
        origin = "inferred: no other unit puts it between 0.5 and 20 GHz"
        far = unit == "GHz" and np.nanmin(values) > _HIGHEST_GUESSED_GHZ
        if unit is None or far or column.name.unit:
            raise InputError(
                f"The unit of the frequency column {column} cannot be told from its name or its "
                "values. Give it with --unit Hz|kHz|MHz|GHz (unit= in Python). If it is a "
                f"magnetic field, in tesla or gauss, the scan cannot be used. {NO_AXIS}"
            )
    in_mhz = np.round(values * MHZ_PER_UNIT[unit], 9)
    if (np.abs(in_mhz) > 2e6).any():
        raise InputError(
            f"The column {column} reaches {np.nanmax(np.abs(values)):g} {unit}, far above any "
            "microwave frequency. Correct it, or give the right unit with --unit."
        )
    table.notes.append(f"Frequency: column {column}, in {unit} ({origin}).")
    return in_mhz, unit


def could_be_frequencies(values: Array) -> bool:
    """Whether some unit makes them microwave frequencies of the NV centre."""
    is_real = values.dtype.kind in "iuf"
    with np.errstate(over="ignore"):
        return is_real and bool(_only_plausible(values, list(MHZ_PER_UNIT), _PLAUSIBLE_AXIS_MHZ))


def _only_plausible(values: Array, units: list[str], band: tuple[float, float]) -> str | None:
    """The one unit that puts all the values within `band`, in MHz. None if none or several do."""
    low, high = band
    in_mhz = {unit: values[~np.isnan(values)] * MHZ_PER_UNIT[unit] for unit in units}
    plausible = [unit for unit, x in in_mhz.items() if np.all((low <= x) & (x <= high))]
    return plausible[0] if len(plausible) == 1 else None


def windows_in_mhz(
    table: Table, layout: Layout, axis_unit: str, spans: Array | None, option: float | str | None
) -> Array:
    """Each row's window. `spans` is stop − start, for a table that has those columns."""
    stated = None
    entries = table.stated("window")
    if spans is not None:
        stated = np.abs(spans)
    elif layout.window:
        values = table.numbers(layout.window)
        if np.count_nonzero(~np.isnan(values)) == 1:
            values = np.full_like(values, np.nanmax(values))
        unit = frequency_unit(layout.window.name.unit)
        stated = _window_values(table, values, unit, axis_unit, f"column {layout.window}")
    elif entries and option is None:
        stated = _metadata_window(table, entries, axis_unit)
    elif len({text for _, text in entries}) > 1:
        _metadata_window(table, entries, axis_unit)  # Scans one after another stay refused.
    if stated is not None:
        stated = _merge_rounded(stated)
    if option is not None:
        window = check_number("The window", to_mhz("The window", option), 0)
        if stated is not None:
            _note_override(table, "window", np.unique(stated[~np.isnan(stated)]).tolist(), window)
        elif entries:
            table.notes.append(f"The window given is used; the file says {entries[0][1]!r}.")
        return np.full(len(table.places), window)
    if stated is None:
        raise InputError(
            "The sweep window is missing. Give it with --window MHZ (window_mhz= in Python), a "
            "line '# window_mhz: 10' or a window column. Use 0 for an ESR or ODMR spectrum."
        )
    return stated


def _metadata_window(table: Table, entries: list[tuple[Name, str]], axis_unit: str) -> Array:
    windows = set()
    for name, text in entries:
        number, unit = split_quantity("The window in the file", text)
        unit = unit or frequency_unit(name.unit)
        window = _window_values(table, np.array([number]), unit, axis_unit, f"stated as {text}")
        windows.add(round(window[0], 9))
    return np.full(len(table.places), _single("window", windows))


def _single(what: str, values: set) -> object:
    if len(values) > 1:
        raise InputError(
            f"The file states more than one {what}. Put one scan in each file, or add a "
            f"{what} column."
        )
    return values.pop()


def _window_values(
    table: Table, values: Array, unit: str | None, axis_unit: str, source: str
) -> Array:
    inferred = " (inferred: the file gives no unit)" if unit is None else ""
    if (values < 0).any():
        raise InputError(
            f"The window is negative ({np.nanmin(values):g}). Give its full width, and mark a "
            "falling sweep with the direction 'down'."
        )
    if unit is None:
        unit = "MHz"
        if axis_unit != "MHz" and (values > 0).any():
            unit = _only_plausible(values[values > 0], ["MHz", axis_unit], _PLAUSIBLE_WINDOW_MHZ)
        if unit is None:
            raise InputError(
                f"The window has no unit, and may be in MHz or {axis_unit}. Name it window_mhz "
                f"or window_{axis_unit.lower()} in the file."
            )
    table.notes.append(f"Window: {source}, in {unit}{inferred}.")
    return values * MHZ_PER_UNIT[unit]


def _merge_rounded(windows: Array) -> Array:
    """Give one value to windows that differ only by rounding (under 0.5%)."""
    merged, ordered = windows.copy(), np.unique(windows[~np.isnan(windows)])
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > 0.005 * ordered[1:]) + 1)
    for group in groups[:100]:
        if group.size and group[-1] <= 1.01 * group[0]:
            members = (windows >= group[0]) & (windows <= group[-1])
            merged[members] = float(f"{np.median(windows[members]):.7g}")
    return merged


def directions(
    table: Table, layout: Layout, trace: Trace, spans: Array | None, option: str | None
) -> Array:
    """Each row's direction: "up", "down", "" for an empty cell, or "?" where none is stated."""
    entries = [value for _, value in table.stated("direction")]
    if option is not None:  # It may replace an entry that means something else, such as [111].
        entries = list(filter(direction_named, entries))
    stated = np.full(len(table.places), "?", dtype="U4")
    if trace.signal.name.direction:
        stated[:] = trace.signal.name.direction
    elif layout.direction:
        table.notes.append(f"Direction: column {layout.direction}.")
        cells = layout.direction.labels
        if not layout.direction.varies and len(filled := list(filterfalse(is_missing, cells))) == 1:
            cells = filled * len(cells)
        named: dict[str, str] = {}
        for cell, place in zip(cells, table.places, strict=True):
            if cell not in named:
                named[cell] = _direction(cell, place)
        stated[:] = [named[cell] for cell in cells]
    elif spans is not None and (spans < 0).any():
        stated[:] = np.where(spans < 0, "down", "up")
    elif entries:
        stated[:] = _single("direction", {_direction(text, "The file") or "?" for text in entries})
    if option is not None:
        in_names = (other.signal.name.direction or "" for other in layout.traces)
        found = sorted({*stated.tolist(), *in_names} - {"", "?"})
        _note_override(table, "direction", found, check_direction(option))
        stated[:] = option
    return stated


def _direction(text: str, place: str) -> str:
    direction = direction_named(text)
    if direction is None and not is_missing(text):
        raise InputError(f"{place} has the direction {text[:50]!r}. Write up or down.")
    return direction or ""


def stated_sigma(table: Table) -> float | None:
    """The one σ that the metadata give for all points, if they do."""
    texts = {text for _, text in table.stated("sigma") if text == MISFIT or is_number(text)}
    if MISFIT in texts:
        raise InputError(f"The file's σ is {MISFIT}. Correct it, or use --sigma-column none.")
    if texts:
        stated = _single("σ", {*texts})
        table.notes.append(f"σ: stated as {stated} (--sigma-column none ignores it).")
    return check_number("The file's σ", texts.pop().replace(",", "."), 0) if texts else None


def _note_override(table: Table, what: str, stated: list, given: object) -> None:
    if len(stated) > 1:
        raise InputError(
            f"The table holds scans of more than one {what}, so one value cannot stand for all. "
            f"Leave out --{what}."
        )
    if stated and stated[0] != given:
        table.notes.append(f"The {what} given ({given}) is used; the file says {stated[0]}.")
