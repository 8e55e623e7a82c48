"""Share tasks among forked processes.

Processes, because MUMPS is not safe in threads. Forked, because a worker then starts in milliseconds with the
mesh and operators in place, and because a script needs no `__main__` guard. Off Linux, where forking is not
safe, the tasks run one after another.
"""

import ctypes
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn, TypeVar

from hdgnano.errors import ComputationError, HdgnanoError
from hdgnano.machine import ranks
from hdgnano.machine.progress import Reporter
from hdgnano.machine.threads import Allowance

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

CAN_FORK = sys.platform == "linux"
_SET_PARENT_DEATH_SIGNAL = 1


class WorkerDied(ComputationError):
    """A worker process ended in the middle of a task."""


def map_tasks(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], workers: int, cores: int = 1, forks_one: bool = False
) -> Iterator[tuple[Task, Outcome]]:
    """(task, outcome) in the order in which they finish. The first failure is raised.

    A single worker is this process, unless it `forks_one`. The ranks of an MPI job stand in for the workers.
    """
    if ranks.parts() > 1:
        outcomes = attempt_tasks(function, tasks, 0, cores)
    elif ranks.count() > 1:
        outcomes = _on_ranks(function, list(tasks), cores)
    else:
        outcomes = attempt_tasks(function, tasks, workers if workers > 1 or forks_one else 0, cores)
    for task, outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
        yield task, outcome


def _on_ranks(function: Callable[[Task], Outcome], tasks: list[Task], cores: int) -> Iterator[tuple[Task, Any]]:
    """Each rank does its share, and all learn every outcome."""
    world = ranks.communicator()
    with ranks.joined(None):
        own = [outcome for _, outcome in attempt_tasks(function, tasks[world.rank :: world.size], 0, cores)]
    for rank, outcomes in enumerate(world.allgather(own)):
        yield from zip(tasks[rank :: world.size], outcomes)


def gather(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int, reporter: Reporter, label: str
) -> dict[Task, Outcome]:
    """The outcomes in the order of the tasks, which report their progress under the label."""
    found = {}
    reporter.progress(label, 0, len(tasks))
    for task, outcome in map_tasks(function, tasks, min(len(tasks), workers)):
        found[task] = outcome
        reporter.progress(label, len(found), len(tasks))
    return {task: found[task] for task in tasks}


def run_isolated(function: Callable[[], Outcome]) -> Outcome:
    """Call the function in a process of its own, so that a crash in a library is an exception here."""
    ((_, outcome),) = attempt_tasks(lambda _: function(), [None], 1)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def attempt_tasks(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], workers: int, cores: int = 1
) -> Iterator[tuple[Task, Outcome | Exception]]:
    """(task, outcome or what went wrong) in the order in which they finish. No workers means this process.

    A dead worker is replaced. No worker outlives the iterator, or this process. Of the `cores`, those that are left
    over go to the threads of the busy workers.
    """
    allowance = Allowance(cores)

    def with_threads(task: Task) -> Outcome:
        with allowance.in_force():
            return function(task)

    if not workers or not CAN_FORK:
        yield from ((task, _attempt(with_threads, task)) for task in tasks)
        return
    waiting = iter(tasks)
    processes: dict[Connection, int] = {}
    busy: dict[Connection, Task] = {}

    def hand_out() -> None:
        for task in islice(waiting, workers - len(busy)):
            allowance.share_among(len(busy) + 1)
            connection = next((idle for idle in processes if idle not in busy), None) or _start(with_threads, processes)
            busy[connection] = task
            with suppress(OSError):  # a dead worker shows when its answer is read
                connection.send(task)
        allowance.share_among(len(busy))

    try:
        hand_out()
        while busy:
            connection: Any = wait(list(busy))[0]
            task = busy.pop(connection)
            try:
                outcome = connection.recv()
            except (EOFError, OSError):
                outcome = WorkerDied(
                    f"a worker process died ({_stop(connection, processes)}). Out of memory? Use fewer --workers."
                )
            hand_out()
            yield task, outcome
    finally:
        for connection in list(processes):
            _stop(connection, processes)


def _attempt(function: Callable[[Task], Outcome], task: Task) -> Outcome | Exception:
    try:
        return function(task)
    except MemoryError:
        return ComputationError("the memory ran out. Use fewer --workers, a looser tolerance or a larger machine.")
    except Exception as error:
        if not isinstance(error, HdgnanoError):
            error.add_note(traceback.format_exc())  # a traceback does not survive the pipe
        return error


def _start(function: Callable[[Any], Any], processes: dict[Connection, int]) -> Connection:
    ours, theirs = Pipe()
    parent = os.getpid()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # BLAS's idle threads make Python warn of forking
        process = os.fork()
    if not process:
        _serve(function, theirs, parent)
    theirs.close()
    processes[ours] = process
    return ours


def _serve(function: Callable[[Any], Any], connection: Connection, parent: int) -> NoReturn:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        while os.getppid() == parent:
            connection.send(_attempt(function, connection.recv()))
    finally:
        os._exit(1)


def _stop(connection: Connection, processes: dict[Connection, int]) -> str:
    """End a worker, and say how it ended."""
    process = processes.pop(connection)
    with suppress(ProcessLookupError):
        os.kill(process, signal.SIGKILL)
    connection.close()
    try:
        status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    except ChildProcessError:
        return "unknown cause"
    return signal.Signals(-status).name if status < 0 else f"status {status}"
