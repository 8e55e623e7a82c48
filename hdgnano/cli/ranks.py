"""Run one command on all ranks of an MPI job. Only the first speaks, but a failure on any ends them all."""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hdgnano.errors import HdgnanoError
from hdgnano.text import printable

_PATIENCE_SECONDS = 3.0  # for the others to fail alike
_TURN_SECONDS = 0.5  # the lowest rank that has failed ends the job before the next speaks
_MOST_TURNS = 8


@contextmanager
def on_all_ranks() -> Iterator[bool]:
    """It yields whether this is the first."""
    from hdgnano.batch.mpi import world_of_ranks
    from hdgnano.machine import ranks, resources

    world = world_of_ranks("case")
    alarm, voice = world.Dup(), os.dup(2)
    if world.rank:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    try:
        with ranks.joined(world), resources.shared_among(world):
            yield not world.rank
    except Exception as error:
        status = error.exit_status if isinstance(error, HdgnanoError) else 1
        if _fail_alike(alarm):
            if world.rank:
                raise SystemExit(status) from None
            raise
        time.sleep(_TURN_SECONDS * min(world.rank, _MOST_TURNS))
        lines = (f"error: on rank {world.rank}: {printable(line)}\n" for line in _message(error).split("\n"))
        os.write(voice, "".join(lines).encode(errors="replace"))
        sys.stderr.flush()
        world.Abort(status)


def _fail_alike(alarm: Any) -> bool:
    arrival, deadline = alarm.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
    while not (have_all := arrival.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    return bool(have_all)


def _message(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "the memory ran out. Use more ranks, more memory for each, or a looser tolerance."
    return str(error) if isinstance(error, HdgnanoError) else "".join(traceback.format_exception(error)).rstrip()
