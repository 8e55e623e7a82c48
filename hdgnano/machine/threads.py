"""Lend the cores that no worker process has to the loops within a task.

The items of a loop are fixed beforehand and do not share sums, so no result depends on the number of threads.
"""

import mmap
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MOST_THREADS = 8  # MUMPS has one, so more would gain nothing
_LEAST_ITEMS = 4  # for each thread; on a shorter loop, waking it costs what it saves


class Allowance:
    """The threads that each busy worker may use. Forked workers see it change as others finish."""

    def __init__(self, cores: int) -> None:
        self._cores, self._shared = cores, mmap.mmap(-1, 1)
        self.share_among(1)

    @property
    def threads(self) -> int:
        return self._shared[0]

    def share_among(self, workers: int) -> None:
        self._shared[0] = max(min(self._cores // max(workers, 1), _MOST_THREADS), 1)

    @contextmanager
    def in_force(self) -> Iterator[None]:
        earlier = _current.set(self)
        try:
            yield
        finally:
            _current.reset(earlier)


_current: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


def map_threads(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """In order. No thread outlives the call, so the process may fork after it."""
    items, allowance = list(items), _current.get()
    threads = min(allowance.threads if allowance else 1, len(items) // _LEAST_ITEMS)
    if threads <= 1:
        return [function(item) for item in items]
    waiting, found = deque(enumerate(items)), {}

    def work() -> None:
        try:
            while waiting:
                try:
                    number, item = waiting.popleft()
                except IndexError:  # another thread took the last
                    return
                found[number] = function(item)
        finally:
            waiting.clear()

    with ThreadPoolExecutor(threads - 1) as pool:
        helpers = []
        with suppress(RuntimeError):  # the job's limits allow no more threads
            for _ in range(threads - 1):
                helpers.append(pool.submit(work))
        work()
    for helper in helpers:
        helper.result()
    return [found[number] for number in range(len(items))]
