"""One analysis for each of many sources, in parallel."""

from collections.abc import Callable, Iterable, Mapping, Sized
from concurrent.futures import Executor
from contextlib import closing, suppress
from functools import partial
from inspect import signature
from typing import Any

from ...errors import InputError
from ...progress import counted, working
from ...results.base import ScanResult
from ...results.series import SeriesResult
from ...scans.frames import Frame, is_several, read_frames, source_name
from ...scans.reader import Reading, scans_of
from .rows import Outcome, outcome_of, series_of
from .workers import in_order

_READING = {"window_mhz", "direction"}


def each(
    analysis: Callable[..., ScanResult],
    sources: Iterable[Any],
    *,
    by: str | None = None,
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
    by : str, optional
        Analyse each frame on its own, and not each source. It names the coordinate, as for `track`.
        All sources are then read first, and a single one needs no list.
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
    with suppress(ValueError, TypeError):  # An analysis with its own `by` gets it, as in 1.2.0.
        if by is not None and "by" in signature(analysis).parameters:
            options["by"], by = by, None
    if not (by or is_several(sources)):
        raise InputError("each needs a list of sources, such as sorted(Path('run').glob('*.csv')).")
    reading = {**(reading or {}), **{name: options.pop(name) for name in _READING & options.keys()}}
    frames, label = read_frames(sources, by, Reading(**reading)) if by else ([], "row")
    tasks: Iterable[tuple[Frame, Any]] = ((f._replace(scans=()), f.scans) for f in frames)
    total = len(frames) or (len(sources) if isinstance(sources, Sized) else None)
    if not by:  # Each worker reads its own source.
        tasks = ((Frame(source_name(x, n), None), x) for n, x in enumerate(sources, 1))
    work, outcomes = partial(_analyse, partial(analysis, **options), reading), []
    with closing(in_order(work, tasks, executor)) as found, counted(total, "scan", progress) as bar:
        for (frame, _), outcome in found:
            has_failed = isinstance(outcome, Exception)
            outcomes.append(outcome_of(frame, outcome) if has_failed else outcome)
            bar.update()
    return series_of(outcomes, label, frames)


def _analyse(analysis: Callable, reading: dict[str, Any], frame: Frame, source: Any) -> Outcome:
    """Analyse one source in a worker, and send back only what its row keeps."""
    if frame.error:
        raise InputError(frame.error)
    with working(frame.source, shown=False):  # The series has its own bar.
        result = analysis(scans_of(source, Reading(**reading)))
    if not isinstance(result, ScanResult):
        raise InputError("The analysis must return a result, as fit and estimate_field do.")
    return outcome_of(frame, result)
