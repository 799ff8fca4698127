"""A sign of life on a terminal, for work whose length is not known beforehand."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TextIO

_DELAY_S, _REFRESH_S = 1.5, 0.25


@dataclass
class _Status:
    task: str
    display: ExitStack = field(default_factory=ExitStack)


_status: ContextVar[_Status | None] = ContextVar("status", default=None)


@contextmanager
def working(task: str, shown: bool = True) -> Iterator[None]:
    """Name the task and its time on standard error. Inside another, this only renames that one."""
    if outer := _status.get():
        before, outer.task = outer.task, task
        try:
            yield
        finally:
            outer.task = before
        return
    token = _status.set(status := _Status(task))
    try:
        if shown and sys.stderr is not None and sys.stderr.isatty():
            status.display.enter_context(_displayed(status))
        yield
    finally:
        status.display.close()
        _status.reset(token)


def say(text: object, file: TextIO | None = None, end: str = "\n") -> None:
    """Take the sign of life off the terminal for good, and print."""
    if status := _status.get():
        status.display.close()
    print(text, file=file, end=end)


def counted(total: int | None, unit: str, shown: bool | None) -> Any:
    """A progress bar. By default it shows only on a terminal or in a notebook, and in no pipe."""
    from tqdm import tqdm

    if shown is None:
        in_notebook = type(sys.stderr).__module__.startswith("ipykernel.")
        shown = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(total=total, unit=unit, disable=not shown, leave=False)


@contextmanager
def _displayed(status: _Status) -> Iterator[None]:
    from tqdm import tqdm

    done = threading.Event()

    def refresh() -> None:
        while not done.wait(_REFRESH_S):
            bar.set_description_str(status.task, refresh=False)
            bar.update()

    with tqdm(bar_format="{desc} [{elapsed}]", delay=_DELAY_S, leave=False, miniters=1) as bar:
        (thread := threading.Thread(target=refresh, daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()
