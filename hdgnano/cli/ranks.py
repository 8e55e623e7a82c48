"""Run one command on all ranks of an MPI job, of which only the first speaks."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def on_all_ranks() -> Iterator[bool]:
    yield True
