"""A sign of life on a terminal, for work whose length is not known beforehand."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_DELAY_S, _REFRESH_S = 1.5, 0.25


@dataclass
class _Status:
    task: str
    fits: int = 0

    def __str__(self) -> str:
        return f"{self.task}, {self.fits} fits tried" if self.fits else self.task


_status: ContextVar[_Status | None] = ContextVar("status", default=None)


@contextmanager
def working(task: str, shown: bool = True) -> Iterator[None]:
    """Name the task and its time on standard error. Inside another, this only renames that one."""
    if outer := _status.get():
        before, outer.task, outer.fits = outer.task, task, 0
        try:
            yield
        finally:
            outer.task, outer.fits = before, 0
        return
    token = _status.set(status := _Status(task))
    try:
        if shown and sys.stderr is not None and sys.stderr.isatty():
            with _displayed(status):
                yield
        else:
            yield
    finally:
        _status.reset(token)


def count_fit() -> None:
    if status := _status.get():
        status.fits += 1


@contextmanager
def _displayed(status: _Status) -> Iterator[None]:
    from tqdm import tqdm

    done = threading.Event()

    def refresh() -> None:
        while not done.wait(_REFRESH_S):
            bar.set_description_str(str(status), refresh=False)
            bar.update()

    with tqdm(bar_format="{desc} [{elapsed}]", delay=_DELAY_S, leave=False, miniters=1) as bar:
        (thread := threading.Thread(target=refresh, daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()
