"""Running tasks in parallel, so that a worker that dies costs only its own task."""

import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any

import loky

IN_FLIGHT = 256


class _Processes:
    """Runs tasks in a separate process for each core, one task at a time in each.

    In a shared pool, the death of one process would fail every task.
    """

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(loky.cpu_count())
        self._workers: dict[int, loky.ProcessPoolExecutor] = {}
        self._lock, self._closed = threading.Lock(), False

    def submit(self, work: Callable, *arguments: Any) -> Future:
        return self._threads.submit(self._run, work, *arguments)

    def _run(self, work: Callable, *arguments: Any) -> Any:
        thread = threading.get_ident()
        try:
            with self._lock:
                if self._closed:
                    return None
                if thread not in self._workers:
                    # Ctrl-C reaches the workers too. This process alone should answer it.
                    self._workers[thread] = loky.ProcessPoolExecutor(
                        1, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
                    )
                future = self._workers[thread].submit(work, *arguments)
            return future.result()
        except BrokenExecutor:
            with self._lock:
                self._workers.pop(thread).shutdown(wait=False)
            raise RuntimeError("the worker died, perhaps for lack of memory") from None

    def close(self, kill: bool) -> None:
        with self._lock:
            self._closed, workers = True, list(self._workers.values())
        for worker in workers:
            worker.shutdown(kill_workers=kill)
        self._threads.shutdown(cancel_futures=True)


def in_order(
    work: Callable, tasks: Iterable[tuple], executor: Executor | None
) -> Generator[tuple[tuple, Any], None, None]:
    """Yield each task in order, with ``work(*task)`` or the exception that it raised.

    If the user's `executor` breaks, the tasks that it has not finished run in our own processes.
    """
    own = _Processes()
    pool: Executor | _Processes = own if executor is None else executor
    pending: deque[tuple[tuple, Future]] = deque()

    def submitted(task: tuple) -> tuple[tuple, Future]:
        try:
            return task, pool.submit(work, *task)
        except BrokenExecutor:
            return task, own.submit(work, *task)

    def collected() -> tuple[tuple, Any]:
        nonlocal pool
        try:
            outcome = pending[0][1].result()
        except BrokenExecutor:
            pool = own
            for index, (task, future) in enumerate(list(pending)):
                if not index or (future.done() and isinstance(future.exception(), BrokenExecutor)):
                    pending[index] = submitted(task)
            return collected()
        except Exception as error:
            outcome = error
        return pending.popleft()[0], outcome

    try:
        for task in tasks:
            pending.append(submitted(task))
            while pending and (len(pending) >= IN_FLIGHT or pending[0][1].done()):
                yield collected()
        while pending:
            yield collected()
    finally:
        for _, future in pending:
            future.cancel()
        own.close(kill=bool(pending))
