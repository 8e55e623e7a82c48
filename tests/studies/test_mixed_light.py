"""Unpolarised and circular light, rings and averages, against sums of runs with one linear wave each."""

import numpy as np
import pytest

import hdgnano
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.light.rays import Rays
from hdgnano.machine.progress import SILENT
from hdgnano.studies.hierarchies import hierarchy_of
from support import case, circle, refusal, shape, slow, slow_but, solve

LOCAL = {"materials.metal.model": "local", "materials.metal.damping": "0.05 wp", "frequencies.values": ["0.45 wp"]}
ROD = shape("spheroid", semi_axes=[15, 30], z=35)
GLASS = [{"material": "glass"}]
POWERS = "extinction", "scattering", "absorption"
FIXED = {"numerics.order": 3, "output.probes": [[20, 8, 40]]}
SOLID = FIXED | {"numerics.order": 2, "numerics.geometry": "solid"}


def lit(source, keys=FIXED, **tables):
    return solve(LOCAL | keys, **{"shapes": [ROD], "source": source} | tables)


def powers(result, names=POWERS):
    """With the squared enhancements, which average as powers do."""
    spectrum = result.spectrum
    return np.concatenate([*(spectrum[name] for name in names), spectrum["enhancement"].ravel() ** 2])


def in_plane(**tables):
    return {"keys": {"output.probes": [[3, 14]]}} | tables


FRACTIONS = "reflectance", "absorptance"
SCENES = {
    "particle on glass": ({"layers": GLASS}, POWERS),
    "film": (in_plane(shapes=[], layers=[{"material": "metal", "thickness": 20}, *GLASS]), FRACTIONS),
    "wire": (in_plane(shapes=[circle(10)]), POWERS),
    "tilted rod": ({"shapes": [ROD | {"axis": [1, 2, 2]}]}, POWERS),
    "grating": (in_plane(shapes=[circle(10)], lattice={"period": 100}), FRACTIONS),
    "metasurface": ({"lattice": {"period": [90, 100]}, "keys": SOLID}, FRACTIONS),
}


@pytest.mark.parametrize("scene", slow_but(SCENES, "film"))
def test_unpolarised_light_is_the_mean_of_either_pair_of_polarisations(scene):
    tables, names = SCENES[scene]
    kinds = "TM", "TE", "left", "right", "unpolarized"
    tm, te, left, right, both = (powers(lit({"incidence": 40, "polarization": p}, **tables), names) for p in kinds)
    assert abs(tm / te - 1).max() > 0.05
    np.testing.assert_allclose([both, (left + right) / 2], [(tm + te) / 2] * 2, rtol=2e-3)


@pytest.mark.slow
def test_on_one_mesh_of_a_solid_that_mean_is_exact():
    """Whole runs may stop at different orders."""

    def on_first_mesh(polarization):
        solid = case(LOCAL | SOLID, shapes=[ROD], layers=GLASS, source={"incidence": 40, "polarization": polarization})
        hierarchy = hierarchy_of(solid)
        (sweep,) = Sweeper(hierarchy, solid.omega, 1, SILENT).cheapest(hierarchy.initial())
        return np.append([sweep.quantities[name] for name in POWERS], sweep.quantities["enhancement"] ** 2)

    tm, te, left, right, both = map(on_first_mesh, ("TM", "TE", "left", "right", "unpolarized"))
    np.testing.assert_allclose([both, (left + right) / 2], [(tm + te) / 2] * 2, rtol=1e-6)


@pytest.mark.parametrize("polarization", ["left", slow("right")])
def test_left_light_has_positive_helicity(polarization):
    """Then curl E = kE, and H = −iE."""
    keys = {"numerics.order": 2, "output.fields": ["0.45 wp"], "shapes.0.axis": [1, 2, 2]}
    (fields,) = lit({"incidence": 40, "azimuth": 10, "polarization": polarization}, keys).fields
    wave = fields.incident.at(np.array([[10.0, 20, 30]]), np.zeros(1, dtype=int))
    np.testing.assert_allclose(wave.H, (-1j if polarization == "left" else 1j) * wave.E, atol=1e-12)
    assert np.linalg.norm(wave.E) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(("ring", "layers"), [([50, 75], GLASS), ([145, 170], GLASS), ([10, 120], [])])
def test_a_ring_is_the_mean_of_its_waves_by_solid_angle(ring, layers):
    steps, weights = np.polynomial.legendre.leggauss(6)
    angles = ring[0] + (ring[1] - ring[0]) * (steps + 1) / 2
    weights = weights * np.sin(np.radians(angles))
    around = FIXED | {"output.probes": [[20 * np.cos(turn), 20 * np.sin(turn), 40] for turn in np.arange(7) * 0.8976]}
    waves = [powers(lit({"incidence": angle}, around, layers=layers)) for angle in angles]
    expected = np.average(waves, axis=0, weights=weights)
    result = lit({"incidence": ring}, FIXED | {"output.probes": [[12, 16, 40]]}, layers=layers)
    np.testing.assert_allclose(powers(result), [*expected[:3], expected[3:].mean()], rtol=5e-4)
    assert result.far_field is None


@pytest.mark.parametrize("keys", [FIXED | {"numerics.order": 4}, slow(SOLID | {"numerics.order": 3})])
def test_the_average_of_a_sphere_is_the_series_wherever_it_lies(keys):
    probes = {"output.probes": [[5, 0, 70], [35, 0, 40], [5, 18, 64]]}
    result = lit({"incidence": "average"}, keys | probes, shapes=[shape("sphere", radius=25, center=[5, 0, 40])])
    spectrum, sphere = result.spectrum, result.case()
    exact = hdgnano.mie_sphere_cross_sections(spectrum.omega, [(25, sphere.materials[1])])
    rtol = 1e-2 if sphere.solids else 1e-3
    np.testing.assert_allclose([spectrum[name] for name in POWERS], [getattr(exact, n) for n in POWERS], rtol=rtol)
    np.testing.assert_allclose(spectrum["enhancement"], spectrum["enhancement"].mean(), rtol=5 * rtol)
    assert spectrum.area == pytest.approx(np.pi * 25**2, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("source", [{"incidence": "average"}, {"incidence": [50, 70], "polarization": "left"}])
def test_tetrahedra_agree_with_the_section(source):
    tables = {} if source["incidence"] == "average" else {"layers": GLASS}
    section, solid = lit(source, **tables), lit(source, SOLID | {"numerics.order": 3}, **tables)
    np.testing.assert_allclose(powers(solid), powers(section), rtol=2e-2)


def test_a_ring_across_the_critical_angle_has_the_mean_of_the_evanescent_field():
    ringed = case(LOCAL, shapes=[ROD], layers=GLASS, source={"incidence": [120, 150]})
    point = np.array([[0, 0, 60.0]])
    rays, in_air = Rays(ringed, np.vstack([point, [0, 0, 5]])), np.zeros(1, dtype=int)
    found = sum(np.linalg.norm(rays.whole(ringed.omega, n).at(point, in_air).E) ** 2 for n in range(len(rays)))
    angles, k = np.radians(np.linspace(30, 60, 200_001)), ringed.omega[0] / 2.99792458e17
    sine = 1.5 * np.sin(angles)
    cosine = np.sqrt(1 - sine**2 + 0j)
    fresnel = 3 * np.cos(angles) / (np.cos(angles) + 1.5 * cosine)
    squares = abs(fresnel * np.exp(60j * k * cosine)) ** 2 * (sine**2 + abs(cosine) ** 2)
    assert found / rays.total == pytest.approx(np.average(squares, weights=np.sin(angles)), rel=1e-4)
    assert len(rays) <= 18


@pytest.mark.parametrize(
    ("source", "tables", "sentence"),
    [
        ({"incidence": "average"}, {"layers": GLASS}, "needs a uniform medium"),
        ({"incidence": [60, 100]}, {"layers": GLASS}, "from both sides"),
        ({"incidence": [75, 64]}, {}, "two rising angles"),
        ({"incidence": [64, 75], "azimuth": 5}, {}, "takes all azimuths"),
        ({"incidence": "average"}, {"shapes": [circle(2)]}, "serves particles and solids"),
        ({"incidence": [10, 20]}, {"lattice": {"period": [90, 90]}}, "without a lattice"),
        ({"tilt": 5, "polarization": "left"}, {"shapes": [circle(2)]}, "is not circular"),
        ({"type": "dipole", "position": [0, 0, 90], "polarization": "left"}, {}, "belongs to a plane wave"),
        ({"polarization": "unpolarized"}, {"output": {"surface_distance": 1}}, "needs one polarised wave"),
    ],
)
def test_what_has_no_meaning_is_refused(source, tables, sentence):
    assert sentence in refusal(case, **{"shapes": [ROD], "source": source} | tables)


@pytest.mark.parametrize("study", [hdgnano.modes, hdgnano.convergence])
def test_modes_and_convergence_refuse_mixed_light(study):
    assert "one linear wave" in refusal(study, case(source={"polarization": "unpolarized"}))
