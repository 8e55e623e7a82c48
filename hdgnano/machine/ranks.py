"""The ranks of an MPI job that solve one case together. Without one there is a single rank, and nothing is sent.

All ranks run the same program, and must come to the calls of this module in the same order. They either divide each
mesh among themselves, or share out whole tasks.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hdgnano.arrays import Array

Value = TypeVar("Value")


class _Job(NamedTuple):
    communicator: Any = None  # of mpi4py
    divides_meshes: bool = False


_job = _Job()


@contextmanager
def joined(communicator: Any) -> Iterator[None]:
    """With the ranks of that communicator, or with None alone."""
    global _job
    earlier, _job = _job, _Job(communicator)
    try:
        yield
    finally:
        _job = earlier


def divide_meshes() -> None:
    """From here on, until the ranks part."""
    global _job
    _job = _job._replace(divides_meshes=_job.communicator is not None)


def communicator() -> Any:
    return _job.communicator


def count() -> int:
    return 1 if _job.communicator is None else int(_job.communicator.size)


def number() -> int:
    """Of this rank, from 0."""
    return 0 if _job.communicator is None else int(_job.communicator.rank)


def parts() -> int:
    """Into which a mesh is divided."""
    return count() if _job.divides_meshes else 1


def own_items() -> slice:
    """This rank's share of items that all ranks have, where meshes are divided."""
    return slice(number() % parts(), None, parts())


def summed(part: Array) -> Array:
    """Over the parts of a mesh, and in place if the array is contiguous."""
    if parts() == 1:
        return part
    from mpi4py import MPI

    whole = np.ascontiguousarray(part)
    _job.communicator.Allreduce(MPI.IN_PLACE, whole)
    return whole


def of_all_parts(value: Value) -> list[Value]:
    return [value] if parts() == 1 else _job.communicator.allgather(value)


def largest(value: float) -> float:
    return value if count() == 1 else float(max(_job.communicator.allgather(value)))


def from_first(function: Callable[[], Value]) -> Value:
    """What the first rank alone computes for all parts of a mesh. Elsewhere rounding might turn it out otherwise."""
    if parts() == 1:
        return function()
    world, outcome = _job.communicator, list[Any]([None])
    if not world.rank:
        with joined(None):
            try:
                outcome[0] = function()
            except Exception as error:
                outcome[0] = error
    if isinstance(found := world.bcast(outcome[0]), Exception):
        raise found
    return found
