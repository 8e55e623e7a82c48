"""Both direct solvers, their limits, and the libraries behind them."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from hdgnano.discretization.resolution import Resolution
from hdgnano.linalg import solvers
from hdgnano.plane.discretization.cost import TriangleCost
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from support import case, refusal, solve


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("name", solvers.SOLVERS)
def test_a_sequence_of_matrices_with_repeated_entries(name, symmetric):
    if name == "mumps" and solvers.mumps_problem():
        pytest.skip("needs MUMPS")
    random, size = np.random.default_rng(1), 40
    places = np.hstack([random.integers(size, size=(2, 500)), [np.arange(size)] * 2])
    places = places[:, places.any(axis=0)]  # a zero on the diagonal
    rows, columns = (np.sort(places, axis=0) if symmetric else places).astype(np.int32)
    solver = solvers.SOLVERS[name](size, rows, columns, symmetric)
    for _ in range(3):
        values = random.normal(size=len(rows)) + 1j * random.normal(size=len(rows)) + 5 * (rows == columns)
        matrix, expected = np.zeros((size, size), dtype=complex), random.normal(size=(size, 2))
        np.add.at(matrix, (rows, columns), values)
        if symmetric:
            matrix += np.triu(matrix, 1).T
        solver.factorize(values)
        np.testing.assert_allclose(solver.solve(matrix @ expected), expected, atol=1e-8)


def test_what_overflows_superlu_is_refused_beforehand(monkeypatch):
    monkeypatch.setattr("hdgnano.plane.discretization.cost.usable_memory", lambda: 1e12)
    TriangleCost(400_000, 0, 4, "mumps").require_room()
    TriangleCost(350_000, 0, 4, "superlu").require_room()
    assert "MUMPS" in refusal(TriangleCost(400_000, 0, 4, "superlu").require_room)
    monkeypatch.setattr(solvers, "SUPERLU_MOST_NONZEROS", 1000)
    assert "MUMPS" in refusal(solve, numerics={"solver": "superlu"})


def test_the_size_knows_the_nonzeros_and_the_solver(monkeypatch):
    counted = []
    monkeypatch.setattr(solvers, "require_superlu_room", counted.append)
    wire = case(mesh={"size": 0.3}, numerics={"solver": "superlu"})
    level = PlaneDiscretization(wire, Resolution(3))
    level.channel().solve(wire.omega[0])
    assert level.cost.nonzeros == pytest.approx(counted[0], rel=0.1)
    assert TriangleCost(1e5, 0, 2, "superlu").bytes > 1.4 * TriangleCost(1e5, 0, 2, "mumps").bytes


def test_a_python_mumps_that_knows_mpi_is_kept_to_its_own_rank(monkeypatch):
    monkeypatch.setitem(sys.modules, "mumps", SimpleNamespace(Context=lambda verbose=False, comm="world": comm))
    monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(MPI=SimpleNamespace(COMM_SELF="self")))
    assert solvers._mumps_context() == "self"


@pytest.mark.skipif(bool(solvers.mumps_problem()), reason="MUMPS is not installed")
def test_nested_dissection_gives_the_same_bits_every_time(monkeypatch):
    monkeypatch.setattr(solvers, "_FEWEST_FOR_SCOTCH", 0)
    first, second = (solve({"mesh.size": 0.5, "numerics.order": 2}).spectrum["extinction"] for _ in range(2))
    np.testing.assert_array_equal(first, second)
