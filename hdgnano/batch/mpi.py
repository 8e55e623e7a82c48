"""Share the units of a parameter sweep among the ranks of an MPI job, through mpi4py.futures."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

from hdgnano.batch.parameter_sweep import Executor
from hdgnano.batch.plan import Study, Unit
from hdgnano.errors import InputError
from hdgnano.machine.resources import slurm_tasks
from hdgnano.results.model import Result


def world_of_ranks(work: str) -> Any:
    """The communicator of all ranks, which are to share that work."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"--mpi: mpi4py or the MPI library cannot be loaded ({str(error).splitlines()[0]}). Install the extra "
            '(pip install ".[mpi]") and an MPI, such as the package openmpi-bin or your cluster\'s module.'
        ) from None
    if MPI.COMM_WORLD.size == 1 and slurm_tasks() > 1:
        raise InputError(
            f"--mpi: Slurm reports {slurm_tasks()} tasks, but MPI sees one rank, so each task would solve the whole "
            f"{work}. Start them with an MPI plugin, as in srun --mpi=pmix (srun --mpi=list names those at hand), or "
            "with the mpiexec of the MPI that mpi4py uses."
        )
    return MPI.COMM_WORLD


@contextmanager
def mpi_executor() -> Iterator[Executor | None]:
    """On rank 0, which hands out the units and writes all files, an executor.

    The other ranks solve units until rank 0 leaves the block, and then get None.
    """
    world = world_of_ranks("study")
    from mpi4py.futures import MPICommExecutor

    pool: Any
    with MPICommExecutor(world, root=0) as pool:

        def execute(study: Study, units: list[Unit]) -> Iterator[tuple[Unit, Result | Exception]]:
            waiting, running = iter(units), dict[Any, Unit]()
            while True:
                # One unit per rank, so that a stop has nothing queued to wait for.
                for unit in islice(waiting, max(world.size - 1, 1) - len(running)):
                    running[pool.submit(study.solve, unit)] = unit
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    failure = future.exception()
                    yield running.pop(future), failure if isinstance(failure, Exception) else future.result()

        yield execute if pool else None
