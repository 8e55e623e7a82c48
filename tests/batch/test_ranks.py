"""One case on several ranks gives what one process gives, and fails as one."""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hdgnano
from hdgnano.linalg.distributed import binding_folder
from hdgnano.linalg.solvers import mumps_problem
from hdgnano.machine.resources import assuming
from hdgnano.outputs import relative_error
from outside_series import as_toml
from support import ROOT, WITH_HDGNANO, command, document, refusal, shape, slow_but, span, write

NEEDS_MUMPS = pytest.mark.skipif(
    not (shutil.which("mpiexec") and binding_folder().exists()), reason="needs MPI and the parallel MUMPS"
)
# One machine and no network: shared memory between the ranks.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^tcp,openib,ofi,uct",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
SMALL = {"materials.metal.damping": "0.1 wp", "numerics": {"geometry": "solid", "order": 1}, "mesh.size": 100}
BALL = {"shapes": [shape("sphere", radius=10, z=14)], "frequencies": span(0.45, 0.5, 3)}
SEEN = {"output": {"probes": [[3, 4, 27], [0, 50, 9]], "fields": ["0.5 wp"]}}
CASES = {
    "sphere": document(SMALL | SEEN, **BALL),
    "refined": document({"numerics": {"geometry": "solid", "tolerance": 0.01}} | SEEN, **BALL),
    "dipole on glass": document(
        SMALL | SEEN,
        **BALL,
        layers=[{"material": "glass"}],
        source={"type": "dipole", "position": [0, 0, 32], "direction": [0, 0, 1]},
    ),
    "metasurface": document(SMALL | SEEN, **BALL, lattice={"period": [40, 40]}, source={"incidence": 30}),
    "direct": document(SMALL | SEEN | {"numerics.sweep": "direct", "output.surface_distance": 2}, **BALL),
    "bulk plasmons": document(SMALL | SEEN, shapes=[shape("sphere", radius=1.5)], frequencies=span(1, 1.1, 3)),
    "out of core": document(SMALL | SEEN | {"numerics.solver": "mumps_out_of_core"}, **BALL),
    "section": document(SEEN, **BALL),
}


def launched(*words, status=0, **variables):
    done = subprocess.run(
        list(map(str, words)), env=WITH_HDGNANO | OPEN_MPI | variables, capture_output=True, text=True, timeout=280
    )
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done


@cache
def alone(name):
    return hdgnano.run(CASES[name], workers=1)


@NEEDS_MUMPS
@pytest.mark.parametrize(
    ("name", "count"),
    slow_but([("sphere", 1), ("sphere", 2), ("sphere", 3), *((name, 2) for name in list(CASES)[1:])], ("sphere", 3)),
)
def test_ranks_agree_far_within_the_tolerance(name, count):
    script, case_file = ROOT / "scripts/slurm/one_case.sbatch", write("case.toml", as_toml(CASES[name]))
    done = launched(script, case_file, LAUNCHER="mpiexec", SLURM_NTASKS=str(count))
    found, expected = hdgnano.open_result("case.h5"), alone(name)
    assert done.stdout.count("Estimated error") == 1 and (f"on {count} ranks" in done.stdout) == (count > 1)
    assert relative_error(found.spectrum.quantities, expected.spectrum.quantities).max() < 2e-4
    points = np.random.default_rng(0).uniform(-9, 9, (20, 3)) + [0, 0, 14]
    fields, truth = (result.fields[0].at(points).E for result in (found, expected))
    assert fields == pytest.approx(truth, abs=5e-3 * abs(truth).max())


FAILING = """
import sys
from mpi4py import MPI
from hdgnano.cli.main import main
from hdgnano.hdg.condensation import Condensation

def exhausted(*_, **__):
    raise MemoryError

if MPI.COMM_WORLD.rank == 1:
    Condensation.factorize = exhausted
sys.argv[1:] = ["run", "case.toml", "--mpi"]
main()
"""


@NEEDS_MUMPS
def test_a_failure_on_one_rank_ends_all_with_one_message_and_keeps_the_earlier_result():
    write("case.toml", as_toml(CASES["sphere"])), write("case.h5", "earlier")
    done = launched("mpiexec", "-n", 2, sys.executable, write("failing.py", FAILING), status=1)
    assert done.stderr.count("error:") == 1 and "error: on rank 1: the memory ran out" in done.stderr
    assert Path("case.h5").read_text() == "earlier"


@NEEDS_MUMPS
def test_what_is_missing_on_all_ranks_is_named_once():
    words = "mpiexec", "-n", 2, "hdgnano", "run", write("case.toml", as_toml(CASES["sphere"])), "--mpi"
    done = launched(*words, status=2, HDGNANO_PYMUMPS="nowhere")
    assert done.stderr.count("error:") == 1 and "PyMUMPS" in done.stderr and "scripts/setup mpi" in done.stderr


def test_a_refusal_for_memory_points_to_the_ranks_that_check_counts():
    large = document({"numerics": {"geometry": "solid", "order": 5}, "numerics.symmetry": False}, **BALL)
    with assuming(memory=0.6e9):
        message = refusal(hdgnano.run, large)
        advice = [hdgnano.check(large, memory_per_rank=each).record.forecast.rank_advice for each in (0.6, 0.9, 100)]
    many, fewer = (int(text.partition("mpiexec -n ")[2].split()[0]) for text in advice[:2])
    assert f"run --mpi on {many} ranks" in message and "--memory-per-rank" in message
    assert many > fewer > 1 and "without --mpi" in advice[2]


@pytest.mark.skipif(bool(mumps_problem()), reason="needs MUMPS")
def test_factors_out_of_core_give_the_same_spectrum_and_leave_no_file():
    Path("scratch").mkdir()
    words = "run", write("wire.toml"), "--set", "numerics.solver=mumps_out_of_core"
    assert "MUMPS out of core" in command(*words, environment={"TMPDIR": str(Path("scratch").resolve())}).stdout
    in_core = hdgnano.run(hdgnano.load_case("wire.toml"), workers=1).spectrum
    assert hdgnano.open_result("wire.h5").spectrum["extinction"] == pytest.approx(in_core["extinction"], rel=1e-9)
    assert not list(Path("scratch").iterdir())
