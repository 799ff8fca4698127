"""One analysis for each of many sources, in parallel."""

import os
import signal
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sized
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

import loky
import pandas as pd
from tqdm.auto import tqdm

from ..errors import InputError
from ..model.points import as_scans
from ..results.base import ScanResult
from ..results.field import FieldResult
from ..results.fit import FitResult, spectrum_parameters
from ..results.records import Caveat, FrozenDict
from ..results.series import Row, SeriesResult
from ..scans.reader import read_scans
from ..scans.scan import Scan

_IN_FLIGHT = 256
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
        ``if __name__ == "__main__"`` guard.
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
    rows, simulated, first = [], False, None
    with _running(executor, total) as pool, closing(_in_order(pool, work, sources)) as outcomes:
        hidden = None if progress is None else not progress
        for outcome in tqdm(outcomes, total=total, unit="scan", disable=hidden, leave=False):
            rows.append(outcome.row)
            simulated |= outcome.simulated
            first = first or (outcome if outcome.row.error is None else None)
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


@contextmanager
def _running(executor: Executor | None, total: int | None) -> Iterator[Executor]:
    if executor is not None:
        yield executor
        return
    workers = min(loky.cpu_count(), total or _IN_FLIGHT)
    # Ctrl-C reaches the workers too. This process alone should answer it.
    pool = loky.ProcessPoolExecutor(
        workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _in_order(pool: Executor, work: Callable, sources: Iterable) -> Generator[_Outcome, None, None]:
    pending: deque[tuple[str, Future]] = deque()
    try:
        for number, source in enumerate(sources, 1):
            name = _name(source) or str(number)
            pending.append((name, _submitted(pool, work, name, source)))
            while pending and (len(pending) >= _IN_FLIGHT or pending[0][1].done()):
                yield _collected(*pending.popleft())
        while pending:
            yield _collected(*pending.popleft())
    finally:
        # loky drops its tasks when it is shut down, and fails on any that were cancelled.
        if not isinstance(pool, loky.ProcessPoolExecutor):
            for _, future in pending:
                future.cancel()


def _submitted(pool: Executor, *call: Any) -> Future:
    try:
        return pool.submit(*call)
    except BrokenExecutor as error:  # A worker has died. The rows so far are still good.
        failed: Future = Future()
        failed.set_exception(error)
        return failed


def _collected(name: str, future: Future) -> _Outcome:
    try:
        return future.result()
    except InputError as error:
        return _Outcome(Row(name, str(error)))
    except Exception as error:
        return _Outcome(Row(name, f"{type(error).__name__}: {error}"))


def _name(source: Any) -> str:
    if isinstance(source, _PATHS):
        return os.fsdecode(source)
    first = source[0] if isinstance(source, list | tuple) and source else source
    return first.name if isinstance(first, Scan) else ""


def _analyse(analysis: Callable, reading: dict[str, Any], name: str, source: Any) -> _Outcome:
    """Runs in a worker, and sends back only what the row keeps."""
    readable = isinstance(source, (*_PATHS, *_TABLES))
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
    """The failures, then each kind of warning once, in the words of the first row that has it."""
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
