"""Running tasks in parallel, so that a worker that dies costs only its own task."""

import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from itertools import islice
from typing import Any

import loky

IN_FLIGHT = 256


def in_order(
    work: Callable, tasks: Iterable[tuple], executor: Executor | None
) -> Generator[tuple[tuple, Any], None, None]:
    """Yield each task in order, with ``work(*task)`` or the exception that it raised.

    The death of one process fails all the tasks of its pool, be it the user's `executor`. The first
    of them is then run alone, to see if it was the cause, and the others go to new processes.
    """
    own: list[loky.ProcessPoolExecutor] = []

    def processes(count: int | None = None) -> Executor:
        # Ctrl-C reaches the workers too. This process alone should answer it.
        deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        own.append(loky.ProcessPoolExecutor(count, **deaf))
        return own[-1]

    def submitted(task: tuple, pool: Executor) -> Future:
        try:
            return pool.submit(work, *task)
        except BrokenExecutor as error:
            (failed := Future[Any]()).set_exception(error)
            return failed

    pool, waiting = executor or processes(), iter(tasks)
    pending = deque((task, submitted(task, pool)) for task in islice(waiting, IN_FLIGHT))
    try:
        while pending:
            task, future = pending.popleft()
            if isinstance(outcome := _outcome(future), BrokenExecutor):
                outcome, pool = _outcome(submitted(task, processes(1))), processes()
                own[-2].shutdown()
                pending = deque((other, submitted(other, pool)) for other, _ in pending)
            died = RuntimeError("the worker died, perhaps for lack of memory")
            yield task, died if isinstance(outcome, BrokenExecutor) else outcome
            pending += [(task, submitted(task, pool)) for task in islice(waiting, 1)]
    finally:
        for _, future in pending:
            future.cancel()
        for pool_of_ours in own:
            pool_of_ours.shutdown(kill_workers=True)


def _outcome(future: Future) -> Any:
    try:
        return future.result()
    except Exception as error:
        return error
