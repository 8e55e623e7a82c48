"""A dipole over layers without shapes, against Fresnel's formulas, images, mode sums, and the meshed solver."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad, simpson
from scipy.optimize import brentq

import hdgnano
from hdgnano.light.dipoles import PointDipoleField
from hdgnano.units import wave_number
from support import ROOT, refusal, slow

WAVELENGTH = 600
K = 2 * np.pi / WAVELENGTH
SILVER = {"permittivity": 4, "plasma_frequency": "9 eV", "damping": "0.1 eV", "fermi_velocity": 1.4e6}


def bare(layers, source, output=None, tolerance=1e-3, **tables):
    """`layers` holds (a permittivity or a material's keys, the thickness or None)."""
    materials = [medium if isinstance(medium, dict) else {"permittivity": str(complex(medium))} for medium, _ in layers]
    return {
        "materials": {f"m{n}": medium for n, medium in enumerate(materials)},
        "layers": [{"material": f"m{n}"} | ({"thickness": d} if d else {}) for n, (_, d) in enumerate(layers)],
        "source": {"type": "dipole", **source},
        "frequencies": {"values": [f"{WAVELENGTH} nm"]},
        "output": output or {},
        "numerics": {"tolerance": tolerance},
    } | tables


def solved(*arguments, **keywords):
    result = hdgnano.run(bare(*arguments, **keywords), 1)
    assert result.tolerance_met
    return result


def point(height, direction="average"):
    return {"position": [0, 0, height], "direction": direction}


def reflection(layers, s, is_te):
    """Of the field normal to the plane of incidence, for q = sK under a vacuum."""
    media = [1, *(medium for medium, _ in layers), *([1] if layers[-1][1] else [])]
    roots = [np.sqrt(medium - s**2 + 0j) for medium in media]
    admittances = [root / (1 if is_te else medium) for root, medium in zip(roots, media)]
    r = 0
    for n in reversed(range(len(media) - 1)):
        echo = r and r * np.exp(2j * K * roots[n + 1] * layers[n][1])
        face = (admittances[n] - admittances[n + 1]) / (admittances[n] + admittances[n + 1])
        r = (face + echo) / (1 + face * echo)
    return r


def by_fresnel(layers, height, kind):
    """The Purcell factor along the real axis, which needs lossy layers."""

    def density(s, c):
        p, te = reflection(layers, s, False), reflection(layers, s, True)
        parts = {
            "z": 1.5 * s**3 * p,
            "x": 0.75 * s * (te - c**2 * p),
            "line": 4 / np.pi * s**2 * p,
            "TE": 2 / np.pi * te,
        }
        return parts[kind] * np.exp(2j * K * c * height)

    total = quad(lambda t: density(np.sin(t), np.cos(t)).real, 0, np.pi / 2, limit=2000, epsabs=1e-11)[0]
    for low, high in pairwise(np.linspace(0, np.arcsinh(20 / (K * height)), 40)):
        total += quad(lambda t: density(np.cosh(t), 1j * np.sinh(t)).imag, low, high, limit=200, epsabs=1e-11)[0]
    return 1 + total


@pytest.mark.parametrize("kind", ["z", "x", "line", "TE"])
@pytest.mark.parametrize(
    ("layers", "height"),
    [
        ([(-10 + 1j, None)], 0.1),
        ([(-10 + 1j, None)], 20_000),
        ([(-0.8 + 0.01j, 15)], 10),  # a backward wave
        ([(6 + 0.05j, 300), (-12 + 0.5j, 20), (2.25, None)], 30),
    ],
)
def test_the_power_follows_fresnel_within_the_estimate(layers, height, kind):
    line = {"position": [0, height]}
    sources = {"z": point(height, [0, 0, 1]), "x": point(height, [1, 1, 0]), "line": line}
    spectrum = solved(layers, sources.get(kind, line | {"polarization": "TE"})).spectrum
    allowed = 10 * spectrum["error_estimate"][0] + 1e-8
    assert spectrum["purcell"][0] == pytest.approx(by_fresnel(layers, height, kind), rel=allowed)


@pytest.mark.parametrize(("medium", "thickness"), [(-0.8, 15), (-3, 10)])
def test_plasmons_without_loss_are_the_limit_of_those_with_little(medium, thickness):
    """The first film guides a backward wave, and the second forward ones. The middle loss is about the path's depth."""
    output = {"probes": [[300, 0, 5]]}
    first, *others = (solved([(medium + 1j * loss, thickness)], point(10), output) for loss in (1e-6, 2e-8, 0))
    for other in others:
        assert other.spectrum["purcell"] == pytest.approx(first.spectrum["purcell"], rel=2e-4)
        assert other.spectrum["enhancement"] == pytest.approx(first.spectrum["enhancement"], rel=3e-4)


@pytest.mark.parametrize("spacer", [55, 70, 85])
def test_two_backward_waves_side_by_side_both_count(spacer):
    """Two films that barely feel each other have poles 1e-4 to 1e-6 apart."""
    lossy, lossless = (
        solved([(-0.8 + loss, 15), (1, spacer), (-0.8 + loss, 15)], point(10)).spectrum for loss in (1e-5j, 0)
    )
    assert lossless["purcell"] == pytest.approx(lossy["purcell"], rel=2e-4)


def test_a_thick_metal_with_diffusion_is_a_half_space():
    metal = SILVER | {"model": "gnor", "diffusion": 2e-4, "damping": "0.01 eV"}
    thick, endless = (solved([(metal, thickness)], point(16)).spectrum for thickness in (5000, None))
    assert thick["purcell"] == pytest.approx(endless["purcell"], rel=1e-4)


def test_a_lossless_slab_takes_the_power_of_its_mode():
    index, thickness = 2.0, 120

    def decay(q):
        return np.sqrt(q**2 - K**2)

    def across(q):
        return np.sqrt((index * K) ** 2 - q**2)

    q = brentq(lambda q: across(q) * np.tan(across(q) * thickness / 2) - decay(q), K, index * K)
    guided = 2 / (q * (thickness / 2 + 1 / decay(q)))  # 2E²/(q∫E²), in the middle
    spectrum = solved([(index**2, thickness)], {"position": [0, -60], "polarization": "TE"}, tolerance=1e-7).spectrum
    assert spectrum["purcell_into_layers"][0] == pytest.approx(guided, rel=1e-6)
    assert spectrum["purcell_up"] == pytest.approx(spectrum["purcell_down"], rel=1e-6)


@pytest.mark.parametrize(
    ("layers", "source"),
    [
        ([(2.25, None)], point(0.01)),
        ([(2.25, None)], point(-200)),
        ([(2.25, None)], {"position": [0, -5], "angle": 30}),
        ([(12, 90), (2.07, 450), (12, None)], point(-45)),  # its modes leak through a barrier, within 1e-10 rad
        ([(-0.8, 15), (1, 50), (400, None)], point(10)),  # and so does a backward wave
        ([(2.25, 20_000), (4, None)], point(-7000)),
    ],
)
def test_all_is_radiated_where_nothing_guides_or_absorbs(layers, source):
    spectrum = solved(layers, source).spectrum
    assert spectrum["purcell_radiated"] == pytest.approx(spectrum["purcell"], rel=1e-4)


def test_a_perfect_mirror_gives_the_field_of_an_image():
    place, moment = np.array([30, -20, 40]), np.array([2, 1, 2]) / 3
    probes = np.array([[30, -20, 10], [100, 50, 0], [-3000, 500, 700]])
    source = {"position": place.tolist(), "direction": moment.tolist()}
    result = solved([(-1e10, None)], source, {"probes": probes.tolist(), "fields": [f"{WAVELENGTH} nm"]})

    def fields(points):
        pairs = (place, moment), (place * [1, 1, -1], moment * [-1, -1, 1])
        return [PointDipoleField(np.array([K]), np.ones(1), *pair).at(points, points[:, 0]) for pair in pairs]

    own, image = fields(probes)
    expected = np.linalg.norm(own.E + image.E, axis=-1) / np.linalg.norm(own.E, axis=-1)
    assert result.spectrum["enhancement"] == pytest.approx(expected, rel=1e-3)
    near = np.array([[33, -20, 1], [100, 50, 22], [-150, -90, 130]])
    for found, own, image in list(zip(result.fields[0].at(near), *fields(near)))[:2]:
        assert (np.linalg.norm(found - (own + image)[0], axis=1) < 2e-3 * np.linalg.norm(own[0], axis=1)).all()
    # The far field is that of the two dipoles too, with its phase from the origin.
    theta, phi, distance = 0.9, 2.0, 1e9
    outward = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    far = sum(part.E[0, 0] for part in fields(distance * outward[None])) * distance * np.exp(-1j * K * distance)
    around = far @ [-np.sin(phi), np.cos(phi), 0] * np.sqrt(6 * np.pi) / K**2
    assert result.far_field.amplitude(theta, phi)[0, 1] == pytest.approx(around, rel=1e-3)


@pytest.mark.parametrize(
    ("source", "probes"),
    [
        (point(0.1, [1, 2, 3]), [[3, 4, -5], [0, 0, -3000], [20_000, 0, -0.1], [0, 1, 8]]),
        ({"position": [3, -0.1], "angle": 20}, [[5, 5], [3, -3000], [-20_000, 0.1]]),
    ],
)
def test_layers_like_the_background_change_nothing(source, probes):
    """Across a face the whole field is an integral, which far along the face oscillates a million times."""
    spectrum = solved([(2.25, 10)], source, {"probes": probes}, background={"index": 1.5}).spectrum
    assert spectrum["enhancement"][0] == pytest.approx(1, rel=1e-4)
    assert [spectrum[name][0] for name in ("purcell", "purcell_up")] == pytest.approx([1, 0.5], rel=1e-6)


def test_the_far_field_holds_the_radiated_and_the_collected_power():
    result = solved(
        [(2.25, 30), (-10 + 1j, None)], {"position": [50, 20, -10], "direction": "average"}, {"aperture": 0.6}
    )
    for name, widest in (("purcell_radiated", np.pi / 2), ("purcell_collected", np.arcsin(0.6))):
        theta, phi = np.linspace(0, widest, 101), np.linspace(0, 2 * np.pi, 8, endpoint=False)
        intensity = result.far_field.intensity(theta[:, None], phi)[0].mean(axis=1)
        assert 2 * np.pi * simpson(intensity * np.sin(theta), x=theta) == pytest.approx(result.spectrum[name][0], 1e-4)


def test_the_stored_charge_is_the_divergence_of_the_current():
    result = solved([(SILVER | {"model": "nhd"}, 5)], point(2, [1, 2, 1]), {"fields": ["3.5 eV"]})
    fields, place, steps = result.fields[0], np.array([1.3, 0.9, -0.13]), 1e-4 * np.eye(3)
    divergence = np.trace(fields.at(place + steps).J - fields.at(place - steps).J) / 2e-4
    assert divergence == pytest.approx(1j * wave_number(fields.omega) * fields.at(place).charge, rel=2e-2)


FLUIDS = [
    (4, 60),
    (SILVER | {"model": "nhd"}, 5),
    (SILVER | {"model": "gnor", "diffusion": 2e-4, "permittivity": 2}, 8),
]
SPILLING = [(4, 60), (SILVER | {"model": "feibelman", "d_perp": "0.1+0.05j"}, 15)]


@pytest.mark.parametrize(
    ("layers", "source"),
    [
        (SPILLING, {"position": [7, -50], "angle": 35}),
        slow(FLUIDS, {"position": [7, 20], "angle": 35}),
        slow(FLUIDS, {"position": [7, -90], "polarization": "TE"}),
        slow(FLUIDS, point(-50, [1, 2, 1.5])),
        slow(SPILLING, point(-100)),
    ],
)
def test_an_invisible_shape_gives_the_same(layers, source):
    is_point = len(source["position"]) == 3
    probes = [[x, 15, z] if is_point else [x, z] for x, z in ((30, 20), (-40, -20), (20, -62), (60, -100))]
    keys = bare([*layers, (2.25, None)], source, {"probes": probes, "aperture": 0.9}, background={"index": 1.2})
    ours = hdgnano.run(keys, 1)
    keys["materials"]["nothing"] = {"index": 1.2}
    shape = {"type": "sphere" if is_point else "circle", "radius": 10, "bottom": 40, "material": "nothing"}
    meshed = hdgnano.run(keys | {"shapes": [shape]}, 1)
    assert list(ours.spectrum.quantities) == list(meshed.spectrum.quantities)
    for name in ours.spectrum.quantities.keys() - {"error_estimate"}:
        assert ours.spectrum[name] == pytest.approx(meshed.spectrum[name], rel=3e-3, abs=1e-9), name
    angles = np.array([0.3, 1.2, 2.0, 2.9])
    arguments = (angles, 0.7) if is_point else (np.append(angles, -angles),)
    assert ours.far_field.amplitude(*arguments) == pytest.approx(meshed.far_field.amplitude(*arguments), abs=1e-4)


def test_what_double_precision_cannot_settle_is_not_called_accurate():
    between_mirrors = [(-1e4, 100), (1, 100), (-1e4, None)]
    result = hdgnano.run(bare(between_mirrors, point(-150, [1, 0, 0])), 1)
    assert "inhibit all emission" in result.record.verdict.shortfall


@pytest.mark.parametrize(
    ("source", "output", "words"),
    [
        (point(-5), {}, "infinite power"),
        (point(0), {}, "infinite power"),
        ({}, {}, "[0, 0, height] for a point"),
        (point(5), {"probes": [[0, 3]]}, "three coordinates"),
        (point(5), {"probes": [[0, 0, 5]]}, "lies on the dipole"),
    ],
)
def test_bad_input_is_refused(source, output, words):
    assert words in refusal(hdgnano.run, bare([(-10 + 1j, None)], source, output))


def test_the_case_in_the_manual_runs_and_sweeps(tmp_path):
    text = (ROOT / "docs/emitters.md").read_text(encoding="utf-8").split("## Over bare layers")[1]
    case, out = tmp_path / "film.toml", tmp_path / "out.h5"
    case.write_text(text.split("```toml")[1].split("```")[0], encoding="utf-8")
    hdgnano.sweep(case, out, {"source.position.2": [5, 50], "source.position.0": [0, 70]}, workers=1)
    purcell = hdgnano.open_result(out).spectrum["purcell"][..., 0]
    assert purcell[:, 0] == pytest.approx(purcell[:, 1]) and purcell[0, 0] > 5 * purcell[1, 0]
    assert "bare layers" in refusal(hdgnano.guided, case)
