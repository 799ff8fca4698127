"""One analysis for each of many sources, in parallel."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

from ..errors import InputError
from ..model.points import as_scans
from ..progress import working
from ..results.base import ScanResult
from ..results.field import FieldResult
from ..results.fit import FitResult, spectrum_parameters
from ..results.records import Caveat, FrozenDict
from ..results.series import Row, SeriesResult
from ..scans.reader import read_scans
from ..scans.scan import Scan
from .workers import in_order

_READING = {"window_mhz", "direction"}
_PATHS, _TABLES = (str, os.PathLike), (pd.DataFrame, pd.Series)


class _Outcome(NamedTuple):
    row: Row
    simulated: bool = False
    settings: Mapping[str, Any] = FrozenDict()
    seed: int | None = None


def each(
    analysis: Callable[..., ScanResult],
    sources: Iterable[Any],
    *,
    executor: Executor | None = None,
    reading: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> SeriesResult:
    """Analyse every source on its own. One that fails has the reason in its row.

    Parameters
    ----------
    analysis : callable
        `fit`, `estimate_field`, or your own function from a list of Scan to such a result.
    sources : iterable of path, DataFrame, Scan or list of Scan
        It may be a generator: at most 256 sources are held at a time.
    executor : concurrent.futures.Executor, optional
        It is left running. By default, a process for each core, which needs no
        ``if __name__ == "__main__"`` guard. Those also take over from an executor that breaks.
    reading : mapping, optional
        Arguments for `read_scans`, such as ``{"window_mhz": 10}``.
    progress : bool, optional
        Show a progress bar. By default, only on a terminal or in a notebook.
    **options
        Passed to `analysis`, except that ``window_mhz`` and ``direction`` go to `read_scans`.

    Returns
    -------
    SeriesResult

    Raises
    ------
    InputError
        If no source gives a result.
    """
    if not callable(analysis):
        raise InputError("each needs the analysis first: call each(fit, files).")
    if isinstance(sources, (*_PATHS, *_TABLES)) or not isinstance(sources, Iterable):
        raise InputError("each needs a list of sources, such as sorted(Path('run').glob('*.csv')).")
    total = len(sources) if isinstance(sources, Sized) else None
    for_reader = {name: options.pop(name) for name in _READING & options.keys()}
    work = partial(_analyse, partial(analysis, **options), {**(reading or {}), **for_reader})
    rows: list[Row] = []
    simulated = False
    first: _Outcome | None = None
    tasks = ((_name(source) or str(number), source) for number, source in enumerate(sources, 1))
    hidden = not (_is_watched() if progress is None else progress)
    with closing(in_order(work, tasks, executor)) as outcomes:
        for task, outcome in tqdm(outcomes, total=total, unit="scan", disable=hidden, leave=False):
            if isinstance(outcome, Exception):
                outcome = _failed(task[0], outcome)
            rows.append(outcome.row)
            simulated |= outcome.simulated
            if first is None and outcome.row.error is None:
                first = outcome
    if not rows:
        raise InputError("There are no sources. Check the list of files.")
    if first is None:
        raise InputError(f"None of the {len(rows)} sources gave a result. {rows[0].error}")
    return SeriesResult(
        rows=tuple(rows),
        warnings=tuple(_caveats(rows)),
        settings=first.settings,
        seed=first.seed,
        simulated=simulated,
    )


def _is_watched() -> bool:
    """Whether standard error goes to a terminal or to a notebook, and not into a pipe."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel.")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


def _failed(name: str, error: Exception) -> _Outcome:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return _Outcome(Row(name, f"{kind}{error}"))


def _name(source: Any) -> str:
    if isinstance(source, _PATHS):
        return os.fsdecode(source)
    first = source[0] if isinstance(source, list | tuple) and source else source
    return first.name if isinstance(first, Scan) else ""


def _analyse(analysis: Callable, reading: dict[str, Any], name: str, source: Any) -> _Outcome:
    """Analyse one source in a worker, and send back only what its row keeps."""
    readable = isinstance(source, (*_PATHS, *_TABLES))
    with working(name, shown=False):  # The series has its own bar.
        result = analysis(read_scans(source, **reading) if readable else as_scans(source))
    if not isinstance(result, ScanResult):
        raise InputError("The analysis must return a result, as fit and estimate_field do.")
    estimates, systematic = {}, None
    if isinstance(result, FieldResult):
        estimates, systematic = result.measured, result.total_systematic_mt
    elif result.lines:
        line = max(result.lines, key=lambda line: line.weight.value)
        estimates = {"center_mhz": line.center_mhz, "fwhm_mhz": line.fwhm_mhz}
    elif isinstance(result, FitResult) and result.model.histogram:
        estimates = spectrum_parameters(result)
    row = Row(name, None, estimates, systematic, result.lines, result.warnings)
    return _Outcome(row, result.simulated, result.settings, result.seed)


def _caveats(rows: list[Row]) -> Iterator[Caveat]:
    """Count the failures, then give each kind of warning once, as its first row words it."""
    if failed := sum(row.error is not None for row in rows):
        yield Caveat(
            "failed_rows", f"{failed} of {len(rows)} sources gave no result. Their rows say why."
        )
    counts = Counter(code for row in rows for code in {caveat.code for caveat in row.warnings})
    for number, row in enumerate(rows, 1):
        for caveat in row.warnings:
            if count := counts.pop(caveat.code, 0):
                where = f"In {count} of {len(rows)} rows. Row {number}"
                yield Caveat(caveat.code, f"{where}: {caveat.message}")
