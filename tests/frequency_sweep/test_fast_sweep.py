"""The reduced model against the series and against a factorisation at every frequency."""

import numpy as np
import pytest

from accuracy_table import true_error
from hdgnano.discretization.resolution import Resolution
from hdgnano.frequency_sweep import sweeper
from hdgnano.frequency_sweep.greedy import fast_sweep
from hdgnano.frequency_sweep.interpolation import adaptively_interpolated
from hdgnano.outputs import concatenate, relative_error
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.reduction.taylor import taylor_terms
from support import case, circle, difference, shape, slow, solve, span, write


@pytest.mark.parametrize("count", [36, slow(90)])
def test_it_agrees_with_direct_solves_for_several_materials_a_table_and_probes(count):
    rows = "".join(f"{w},{1.5 + 0.2 * np.sin(w / 23)},{0.05 + 0.04 * np.cos(w / 31)}\n" for w in range(200, 700, 20))
    problem = {
        "materials": {
            "metal": {"preset": "sodium", "model": "gnor"},
            "dye": {"table": write("t.csv", "nm,n,k\n" + rows)},
        },
        "shapes": [shape("ellipse", semi_axes=[4, 2]), circle(2, (7, 1), "dye")],
        "frequencies": span(0.4, 0.9, count),
        "output": {"probes": [[4.5, 0], [40, 0]], "fields": ["0.55 wp"]},
    }
    fast, direct = (solve({"numerics.sweep": sweep}, **problem) for sweep in ("fast", "direct"))
    assert (fast.provenance["sweep"], direct.provenance["sweep"]) == ("fast", "direct")
    assert fast.provenance["factorizations"] < 30 < count == direct.provenance["factorizations"]
    assert difference(fast, direct) < 1e-4
    np.testing.assert_allclose(fast.spectrum["enhancement"], direct.spectrum["enhancement"], rtol=1e-3)
    np.testing.assert_allclose(fast.fields[0].at([1, 1]).E, direct.fields[0].at([1, 1]).E, rtol=1e-6)


@pytest.mark.slow
def test_a_probe_in_a_weak_field_is_reduced_within_the_models_share():
    """Light along a dimer's axis leaves its gap dark, where a small residual is a large relative error."""
    dimer = {"shapes": [shape("dimer", radius=10, gap=1)], "source": {"angle": 0}, "output": {"probes": [[0, 0]]}}
    problem = case(frequencies=span(0.3, 0.8, 150), **dimer)
    level = PlaneDiscretization(problem, Resolution(4)).channel()
    direct = concatenate([level.solve(omega)[1] for omega in problem.omega])
    totals = (
        level.level.problem.total(problem.omega, own)
        for own in (fast_sweep(level, problem.omega, 60, 250).shares, direct)
    )
    assert relative_error(*totals).max() < 0.2 * problem.tolerance


@pytest.mark.parametrize("band", [span(1, 1.085, 401), slow(span(0.4, 1.25, 4001))], ids=["bulk plasmons", "all"])
def test_it_misses_no_narrow_resonance(band):
    result = solve({"materials.metal.damping": "1e-4 wp", "numerics.sweep": "fast"}, frequencies=band)
    assert result.provenance["sweep"] == "fast"
    assert true_error(result.case(), result.spectrum).max() <= 1e-3


def test_a_range_that_one_model_cannot_cover_is_halved(monkeypatch):
    monkeypatch.setattr(sweeper, "_VECTORS_BEFORE_HALVING", 15)
    result = solve(frequencies=span(0.4, 1.4, 301))
    assert result.provenance["sweep"] == "fast" and "why_direct" not in result.provenance
    assert true_error(result.case(), result.spectrum).max() <= 1e-3


def test_where_no_model_converges_it_solves_directly_and_says_so(monkeypatch):
    monkeypatch.setattr(sweeper, "_MOST_SOLVES", 2)
    result = solve(frequencies=span(0.4, 1.1, 31))
    assert result.provenance["sweep"] == "direct" and "not converged" in result.provenance["why_direct"]
    assert true_error(result.case(), result.spectrum).max() <= 1e-3


@pytest.mark.slow
def test_overlapping_ranges_agree():
    lower, upper = (solve(frequencies=span(start, start + 0.6, 301)) for start in (0.4, 0.7))
    np.testing.assert_allclose(lower.spectrum["extinction"][150:], upper.spectrum["extinction"][:151], rtol=2e-3)


@pytest.mark.slow
def test_a_dense_grid_costs_no_more_solves_and_is_right_everywhere():
    sparse, dense = (solve(frequencies=span(0.4, 1.4, count)) for count in (500, 5000))
    assert dense.provenance["factorizations"] <= sparse.provenance["factorizations"] + 3
    assert true_error(dense.case(), dense.spectrum).max() <= 1e-3


def test_a_dipole_is_reduced_too():
    source = {"type": "dipole", "position": [2.7, 0], "angle": 30}
    fast, direct = (
        solve({"numerics.sweep": sweep}, source=source, frequencies=span(0.5, 0.8, count))
        for sweep, count in (("fast", 61), ("direct", 11))
    )
    assert fast.provenance["sweep"] == "fast"
    np.testing.assert_allclose(fast.spectrum["purcell"][::6], direct.spectrum["purcell"], rtol=1e-3)


@pytest.mark.parametrize("sweep", ["auto", "fast"])
def test_few_frequencies_are_solved_directly_and_it_says_so(sweep):
    record = solve({"numerics.sweep": sweep}).provenance
    assert record["sweep"] == "direct" and "too few" in record["why_direct"]


def test_frequencies_keep_their_order_and_may_repeat():
    values = np.random.default_rng(0).permutation(np.tile(np.linspace(0.5, 0.9, 40), 2))
    result = solve(frequencies={"values": [f"{value} wp" for value in values]})
    np.testing.assert_allclose(result.spectrum.omega, values * 8.65e15)
    assert true_error(result.case(), result.spectrum).max() <= 1e-3


@pytest.mark.parametrize("position", [0, 1])
def test_taylor_terms_foretell_the_solutions_nearby_even_at_the_end_of_the_band(position):
    problem = case(frequencies={"values": ["0.6 wp", "0.7 wp"]})
    channel, omega = PlaneDiscretization(problem, Resolution(4)).channel(), problem.omega[position]
    towards = 1 - 2 * position
    exact, solution = channel.vectors(omega * (1 + towards * 1e-3)), channel.vectors(omega)
    terms = taylor_terms(channel.condensation, solution, 2, tuple(problem.omega))
    sums = np.cumsum([towards**n * term for n, term in enumerate(terms)], axis=0)
    errors = np.linalg.norm((sums - exact) * channel.system.scale, axis=(1, 2))
    assert errors[2] < 0.05 * errors[1] < 0.05**2 * errors[0]


@pytest.mark.parametrize("seed", range(5))
def test_infill_is_sparing_and_follows_lines_kinks_and_uneven_grids(seed):
    random = np.random.default_rng(seed)
    omega = np.sort(np.append(np.linspace(1, 2, 3000), random.uniform(2, 3, 500)))
    wide, narrow, kink = random.uniform(1, 2, 3)
    wave, needle = 1 / (omega - wide + 0.02j), 1e-10 / ((omega - omega[abs(omega - narrow).argmin()]) ** 2 + 1e-13)
    drafts = {"power": abs(wave) ** 2 + needle}
    exact, asked = drafts | {"far": wave[:, None] * np.sqrt(abs(omega - kink))[:, None] * [1, 1j]}, []

    def compute(positions):
        asked.extend(positions)
        return {name: values[positions] for name, values in exact.items()}

    found = adaptively_interpolated(compute, omega, drafts, 1e-6)
    for name in exact:
        np.testing.assert_allclose(found[name], exact[name], rtol=3e-6)
    assert len(set(asked)) == len(asked) < len(omega) / 3


@pytest.mark.slow
def test_the_far_field_over_glass_on_a_dense_grid_is_that_of_direct_solves():
    scene = {"shapes": [shape("circle", radius=5, bottom=1)], "layers": [{"material": "glass"}]}
    dense = solve({"materials.metal.model": "local"}, frequencies=span(0.5, 0.8, 901), **scene)
    few = solve({"materials.metal.model": "local"}, frequencies=span(0.5, 0.8, 5), **scene)
    for name in ("scattering_up", "scattering_down"):
        np.testing.assert_allclose(dense.spectrum[name][::225], few.spectrum[name], rtol=1e-3)
    amplitudes = dense.far_field.samples[::225], few.far_field.samples
    np.testing.assert_allclose(*amplitudes, atol=1e-3 * abs(amplitudes[1]).max())
