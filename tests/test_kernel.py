"""The compiled kernel against LAPACK, what happens where it fails, and life without it."""

import os
import zipfile

import numpy as np
import pytest

import hdgnano
from hdgnano.linalg import kernel
from hdgnano.linalg.frontal import Frontal
from hdgnano.results.summary import summarize
from hdgnano.solving.discretization import Discretization
from hdgnano.solving.resolution import Resolution
from support import ROOT, case, circle, difference, shape, solve, span

needs_kernel = pytest.mark.skipif(bool(kernel.why_missing()), reason="needs the compiled kernel")
ON_GLASS = {"shapes": [shape("sphere", radius=3, bottom=1)], "layers": [{"material": "glass"}]}


def symmetric(random, *shape):
    matrices = random.normal(size=shape) + 1j * random.normal(size=shape)
    return matrices + matrices.mT + 6 * shape[-1] ** 0.5 * np.eye(shape[-1])


@needs_kernel
@pytest.mark.parametrize("seed", range(12))
def test_partial_factors_give_the_schur_complement_and_the_solution(seed):
    random = np.random.default_rng(seed)
    count, inner, traces, columns = (int(n) for n in random.integers([1, 1, 0, 1], [4, 23, 14, 4]))
    matrices, size = (
        symmetric(random, count, inner + traces, inner + traces),
        kernel.padded(inner) + kernel.padded(traces),
    )
    rows = np.append(np.arange(inner), kernel.padded(inner) + np.arange(traces))
    spaced = np.zeros((count, size, size), dtype=complex)
    spaced[:, rows[:, None], rows] = matrices
    factors, schur = kernel.Factors(count, inner, traces), np.empty((count, traces * (traces + 1) // 2), dtype=complex)
    terms, nothing = kernel.packed(np.stack([spaced.real, spaced.imag], axis=1)), np.zeros(size, dtype=int)
    factors.factorize(terms, np.multiply.outer([1, 1j], np.ones((2, 2))), nothing, nothing, schur)

    own, lower = matrices[:, :inner, :inner], matrices[:, inner:, :inner]
    expected = matrices[:, inner:, inner:] - lower @ np.linalg.solve(own, lower.mT)
    np.testing.assert_allclose(schur, expected[:, *np.triu_indices(traces)], atol=1e-11)
    loads, given = random.normal(size=(count, inner, columns)), random.normal(size=(count, traces, columns))
    halves, moved = factors.forward(loads)
    np.testing.assert_allclose(moved, lower @ np.linalg.solve(own, loads), atol=1e-11)
    np.testing.assert_allclose(own @ factors.backward(halves, given) + lower.mT @ given, loads, atol=1e-11)


@needs_kernel
@pytest.mark.parametrize("seed", range(20))
def test_fronts_solve_any_pattern_with_repeats_and_loose_parts(seed):
    random = np.random.default_rng(seed)
    size, block = int(random.integers(1, 120)), int(random.integers(1, 8))
    places = np.hstack([random.integers(size, size=(2, int(random.integers(3 * size)))), [np.arange(size)] * 2])
    rows, columns = np.sort(places, axis=0)
    solver = Frontal(size, rows, columns, block)
    for _ in range(2):
        values = random.normal(size=len(rows)) + 1j * random.normal(size=len(rows)) + 15 * (rows == columns)
        matrix, expected = np.zeros((size, size), dtype=complex), random.normal(size=(size, 3))
        np.add.at(matrix, (rows, columns), values)
        solver.factorize(values)
        np.testing.assert_allclose(solver.solve((matrix + np.triu(matrix, 1).T) @ expected), expected, atol=1e-11)


@needs_kernel
@pytest.mark.parametrize(
    "tables",
    [{}, {"shapes": [circle(2), circle(1, (4, 1), "glass")]}, ON_GLASS | {"source": {"incidence": 40}}],
    ids=["mirrored", "two materials", "stretched particle"],
)
def test_the_inverse_is_that_with_pivoting(tables):
    problem = case(**tables)
    level = Discretization(problem, Resolution(3))
    for key in (key for m in range(2) for key in level.problem.keys(m)):
        channel, found = level.channel(key), []
        weights, scale = channel.system.weights(problem.omega[1:]), channel.system.scale
        for pivoted in (False, True):
            channel.condensation.factorize(weights, pivoted)
            found.append(scale * channel.condensation.apply_inverse(channel.system.load(weights)))
        assert channel.condensation.costs.by_kernel == 1
        assert np.linalg.norm(found[0] - found[1]) < 1e-7 * np.linalg.norm(found[1])


@needs_kernel
@pytest.mark.parametrize("damage", [np.nan, 1.3])
def test_factors_that_a_small_pivot_has_spoilt_are_noticed_and_replaced(monkeypatch, damage):
    sound, factorize = solve(), Frontal.factorize
    monkeypatch.setattr(Frontal, "factorize", lambda self, values, pivoted: factorize(self, values * damage))
    mended = solve()
    assert difference(mended, sound) < 1e-9
    assert mended.provenance["factorizations"] == 2 * mended.provenance["kernel_factorizations"]
    assert "with the kernel and" in summarize(mended)


@pytest.mark.parametrize("tables", [{}, ON_GLASS], ids=["wire", "particle on glass"])
def test_without_it_a_fast_sweep_gives_the_same_and_says_so(monkeypatch, tables):
    keys = {"numerics.tolerance": 1e-2, "frequencies": span(0.5, 0.7, 60)}
    usual = solve(keys, **tables)
    monkeypatch.setattr(kernel, "why_missing", lambda: "it was not built")
    without = solve(keys, **tables)
    assert without.provenance["sweep"] == "fast" and not without.provenance["kernel_factorizations"]
    assert difference(without, usual) < 1e-3 and "it was not built" in summarize(without)


def test_a_solver_that_the_case_names_does_every_factorisation(solver):
    provenance = hdgnano.run(case({"numerics.solver": solver})).provenance
    assert (provenance["solver"], provenance["kernel_factorizations"]) == (solver, 0)


def test_a_wheel_builds_without_a_compiler(monkeypatch):
    from hatchling.builders.wheel import WheelBuilder

    monkeypatch.setenv("CC", "no-such-compiler")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=os.getcwd(), versions=["standard"])
    assert wheel.endswith("-none-any.whl")
    assert not [name for name in zipfile.ZipFile(wheel).namelist() if name.endswith(".so")]
