"""The compiled kernel against LAPACK, what happens where it fails, and life without it."""

import os
import platform
import shutil
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hdgnano
from hdgnano.discretization.resolution import Resolution
from hdgnano.hdg.local import Unpivoted
from hdgnano.hdg.media import TERMS
from hdgnano.linalg import kernel
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.results.summary.result import summarize
from support import ROOT, case, circle, difference, shape, slow, solve, span, write

needs_kernel = pytest.mark.skipif(bool(kernel.why_missing()), reason="needs the compiled kernel")
on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="the kernel is for x86-64")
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
@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"shapes": [circle(2), circle(1, (4, 1), "glass")]},
        ON_GLASS | {"source": {"incidence": 40}},
        {"lattice": {"period": 3000}},
    ],
    ids=["mirrored", "two materials", "stretched particle", "many modes"],
)
def test_the_inverse_is_that_with_pivoting(tables):
    problem = case(**tables)
    level = PlaneDiscretization(problem, Resolution(3))
    for key in (key for m in range(2) for key in level.problem.keys(m)):
        channel, found = level.channel(key), []
        weights, scale = channel.system.weights(problem.omega[1:]), channel.system.scale
        for pivoted in (False, True):
            channel.condensation.factorize(weights, pivoted)
            found.append(scale * channel.condensation.apply_inverse(channel.system.load(weights)))
        assert np.linalg.norm(found[0] - found[1]) < 1e-7 * np.linalg.norm(found[1])


@needs_kernel
@pytest.mark.parametrize("damage", [np.nan, np.linspace(1, 1.3, TERMS)])
def test_factors_that_a_small_pivot_has_spoilt_are_noticed_and_replaced(monkeypatch, damage):
    sound, factorize = solve(), Unpivoted.factorize
    monkeypatch.setattr(Unpivoted, "factorize", lambda self, terms, schur: factorize(self, terms * damage, schur))
    mended = solve()
    assert difference(mended, sound) < 1e-9
    assert mended.provenance["factorizations"] > sound.provenance["factorizations"]


@pytest.mark.parametrize("tables", [{}, slow(ON_GLASS)], ids=["wire", "particle on glass"])
def test_without_it_a_fast_sweep_gives_the_same_and_says_so(monkeypatch, tables):
    keys = {"numerics.tolerance": 1e-2, "frequencies": span(0.5, 0.7, 60)}
    usual = solve(keys, **tables)
    monkeypatch.setattr(kernel, "why_missing", lambda: "it was not built")
    without = solve(keys, **tables)
    assert without.provenance["sweep"] == "fast"
    assert difference(without, usual) < 1e-3 and "it was not built" in summarize(without)


def test_a_solver_that_the_case_names_does_every_factorisation(solver):
    provenance = hdgnano.run(case({"numerics.solver": solver})).provenance
    assert (provenance["solver"], provenance["kernel_factorizations"]) == (solver, 0)


def installed(monkeypatch):
    """Build a wheel, unpack its kernel, and make that the one in use. Gives the wheel's name."""
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=os.getcwd(), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(members=[name for name in archive.namelist() if "linalg/kernel" in name])
    monkeypatch.setattr(kernel, "_SOURCE", Path("hdgnano/linalg/kernel.c").resolve())
    for name in ("_library", "why_missing"):
        monkeypatch.setattr(kernel, name, cache(getattr(kernel, name).__wrapped__))
    return wheel


@needs_kernel
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_each_compiler_builds_a_kernel_that_solves(monkeypatch, compiler):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    monkeypatch.setenv("CC", compiler)
    installed(monkeypatch)
    assert not kernel.why_missing()
    for seed in range(4):
        test_partial_factors_give_the_schur_complement_and_the_solution(seed)


@on_x86
@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"CC": "no-such-compiler"}, "no-such-compiler could not be started"),
        ({"CC": "sh -c 'echo In file: >&2; echo fatal error: no complex.h >&2; exit 1'"}, "fatal error: no complex.h"),
        ({"CC": "", "PATH": ""}, "no C compiler was found"),
    ],
)
def test_a_wheel_builds_without_the_kernel_and_knows_why(monkeypatch, variables, cause):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert installed(monkeypatch).endswith("-none-any.whl") and not list(Path().rglob("*.so"))
    assert cause in kernel.why_missing()
    assert ("no C compiler" in kernel.why_missing()) == (not variables["CC"])


@on_x86
def test_a_stale_or_damaged_kernel_is_not_blamed_on_the_compiler(monkeypatch):
    monkeypatch.setattr(kernel, "_SOURCE", Path(write("kernel.c", "/* newer */")).resolve())
    monkeypatch.setattr(kernel, "_library", kernel._library.__wrapped__)
    assert "this version of the source" in kernel.why_missing.__wrapped__()
    write(kernel._built(".so"), "damaged")
    assert "cannot be loaded" in kernel.why_missing.__wrapped__()
