"""The ranks of an MPI job that solve one case together. Without one there is a single rank, and nothing is sent.

All ranks run the same program, and must come to the calls of this module in the same order.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from hdgnano.arrays import Array

Value = TypeVar("Value")

_communicator: Any = None


@contextmanager
def joined(communicator: Any) -> Iterator[None]:
    """With the ranks of an mpi4py communicator, or with None alone."""
    global _communicator
    earlier, _communicator = _communicator, communicator
    try:
        yield
    finally:
        _communicator = earlier


def communicator() -> Any:
    return _communicator


def count() -> int:
    return 1 if _communicator is None else int(_communicator.size)


def number() -> int:
    """Of this rank, from 0."""
    return 0 if _communicator is None else int(_communicator.rank)


def summed(part: Array) -> Array:
    """Over the ranks, and in place if the array is contiguous."""
    if count() == 1:
        return part
    from mpi4py import MPI

    whole = np.ascontiguousarray(part)
    _communicator.Allreduce(MPI.IN_PLACE, whole)
    return whole


def gathered(value: Value) -> list[Value]:
    """That of each rank."""
    return [value] if count() == 1 else _communicator.allgather(value)


def largest(value: float) -> float:
    return max(gathered(value))


def from_first(function: Callable[[], Value]) -> Value:
    """What the first rank alone computes."""
    if count() == 1:
        return function()
    with joined(None) if not (world := _communicator).rank else joined(world):
        try:
            outcome: Any = None if world.rank else function()
        except Exception as error:
            outcome = error
    if isinstance(outcome := world.bcast(outcome), Exception):
        raise outcome
    return outcome
