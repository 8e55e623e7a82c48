"""What cannot fit the memory is refused beforehand, and the forecast covers what a run then takes."""

import tracemalloc

import pytest

import hdgnano
from hdgnano.discretization.resolution import Resolution
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.plane.discretization.output_size import output_bytes
from support import case, circle, refusal, shape

FILM = {"shapes": [], "layers": [{"material": "metal", "thickness": 20}, {"material": "glass"}]}
SPHERE = {"shapes": [shape("sphere", radius=20)], "source": {"incidence": 40}}
LOCAL = {"materials.metal.model": "local"}


def band(count):
    return {"frequencies": {"start": "500 nm", "stop": "700 nm" if count > 1 else "500 nm", "count": count}}


def probes(count):
    return {"output": {"probes": [[0.5, 1 + n / count] for n in range(count)]}}


def fields(count):
    return {"output": {"fields": [f"{500 + n / 10} nm" for n in range(count)]}}


TOO_LARGE = {
    "long period": ("lattice.period", band(1) | {"lattice": {"period": "300 um"}}),
    "probes": ("output.probes", band(30_000) | probes(1000)),
    "probes in a film": ("output.probes", FILM | band(30_000) | probes(1000)),
    "orders of a film": ("lattice.period", FILM | band(10_000) | {"lattice": {"period": "300 um"}}),
    "far field of a wide wire": ("frequencies", band(50_000) | {"shapes": [circle(10_000)]}),
    "far field of a particle": ("frequencies", SPHERE | band(40_000)),
    "surface": ("output.surface_distance", band(40_000) | {"output": {"surface_distance": 1}}),
    "fields": ("output.fields", band(1) | fields(1000) | {"shapes": [circle(2000)]}),
}


@pytest.fixture
def _with_one_gigabyte(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")


@pytest.mark.usefixtures("_with_one_gigabyte")
@pytest.mark.parametrize("name", TOO_LARGE)
def test_what_cannot_fit_is_refused_under_its_key(name):
    key, tables = TOO_LARGE[name]
    problem = case(LOCAL, **tables)
    for study in (hdgnano.check, hdgnano.run):
        message = refusal(study, problem)
        assert message.startswith(f"case: {key}: ") and "this job has 1.0 GB" in message


@pytest.mark.usefixtures("_with_one_gigabyte")
def test_a_sweep_is_refused_before_all_its_points_are_inspected():
    radii = {"shapes.0.radius": "1:2:100000"}
    assert "vary: the results alone" in refusal(hdgnano.sweep, case(**band(10_000)), "sweep.h5", radii, workers=1)
    assert "lattice.period" in refusal(hdgnano.sweep, case(LOCAL, **TOO_LARGE["long period"][1]), "sweep.h5")


@pytest.mark.parametrize(
    "tables",
    [band(3000) | probes(20), SPHERE | band(1500), FILM | band(1000) | {"lattice": {"period": "100 um"}}],
    ids=["probes", "far field", "orders"],
)
@pytest.mark.slow
def test_the_forecast_covers_the_arrays_of_a_run(tables):
    problem = case(LOCAL | {"numerics.tolerance": 1e-2}, **tables)
    level = PlaneDiscretization(problem, Resolution(3)) if problem.bodies else None
    hdgnano.check(problem)  # loads the libraries
    tracemalloc.start()
    try:
        hdgnano.run(problem, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < output_bytes(problem, len(problem.omega), level) < 4 * peak


@pytest.mark.parametrize(
    "tables",
    [
        {"lattice": {"period": 8000}},
        {"lattice": {"period": 5000}, "layers": [{"material": "glass"}], "source": {"incidence": 30}} | fields(1),
        {"shapes": [circle(1000)]},
    ],
    ids=["free lattice", "lattice on glass", "wide wire"],
)
def test_the_size_knows_the_ports(tables):
    level = PlaneDiscretization(case(LOCAL, **{"shapes": [circle(40, (0, 50))]} | band(1) | tables), Resolution(4))
    for port, (_, matrix) in zip(level.cost.ports, level.channel().system.projections, strict=True):
        assert (port.modes, 5 * port.edges) == pytest.approx(matrix.shape, rel=0.2)
