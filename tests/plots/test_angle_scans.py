"""Scans of the angle, against Fresnel's formulas for a film on a prism."""

import re
from dataclasses import replace

import numpy as np
import pytest

import hdgnano
from hdgnano.results.angle_scan import as_measured
from hdgnano.results.model import Axis
from support import document

METAL, THICKNESS, PRISM = -12 + 1.2j, 48, 1.5
WAVELENGTHS, INCIDENCE = (600, 700), np.linspace(133.7, 137.2, 15)


def fresnel(degrees, wavelength):
    permittivities = np.array([PRISM**2, METAL, 1])[:, None]
    across = np.sqrt(permittivities - (PRISM * np.sin(np.radians(degrees))) ** 2)
    first, second = -np.diff(across / permittivities, axis=0) / ((own := across / permittivities)[1:] + own[:-1])
    echo = second * np.exp(4j * np.pi * across[1] * THICKNESS / wavelength)
    return abs((first + echo) / (1 + first * echo)) ** 2


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    film = document(
        materials={"metal": {"permittivity": "-12+1.2j"}, "glass": {"index": PRISM}},
        layers=[{"material": "metal", "thickness": THICKNESS}, {"material": "glass"}],
        shapes=[],
        frequencies={"values": [f"{wavelength} nm" for wavelength in WAVELENGTHS]},
    )
    path = tmp_path_factory.mktemp("scan") / "scan.h5"
    hdgnano.sweep(film, path, {"source.incidence": INCIDENCE.tolist()}, workers=1)
    return hdgnano.open_result(path)


def with_axes(scan, *axes):
    """The first frequency of the scan, repeated along further axes."""
    shape = (*(len(axis.values) for axis in axes), 1)
    columns = {name: scan.spectrum[name][:, 0] for name in ("reflectance", "absorptance", "error_estimate")}
    quantities = {name: np.broadcast_to(values, shape[::-1]).T for name, values in columns.items()}
    return replace(
        scan, spectrum=replace(scan.spectrum, omega=scan.spectrum.omega[:1], quantities=quantities, axes=axes)
    )


def test_each_frequency_is_a_curve_against_the_angle_in_the_prism(scan):
    (axes,) = hdgnano.plot(scan).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Angle in the prism (degrees)", "Reflectance")
    for line, wavelength in zip(axes.lines, WAVELENGTHS, strict=True):
        np.testing.assert_allclose(line.get_xdata(), np.linspace(42.8, 46.3, 15))
        np.testing.assert_allclose(line.get_ydata(), fresnel(line.get_xdata(), wavelength), atol=1e-9)
        assert line.get_label().startswith(f"{wavelength} nm: dip at 44.")


def test_the_summary_gives_the_dip_between_the_samples(scan):
    fine = np.linspace(42, 49, 7001)
    for wavelength in WAVELENGTHS:
        (row,) = (line for line in repr(scan).splitlines() if f"{wavelength}.00" in line)
        centre, width = map(float, re.findall(r"([\d.]+)°", row))
        depth = 1 - fresnel(fine, wavelength)
        assert centre == pytest.approx(fine[depth.argmax()], abs=0.02)
        assert width == pytest.approx(np.ptp(fine[depth > depth.max() / 2]), rel=0.03)


def test_a_scan_that_misses_the_dip_or_a_point_claims_none(scan):
    for values, word in ((np.linspace(0.9, 0.5, 15), "none inside"), (np.append(np.ones(14), np.nan), " - ")):
        quantities = scan.spectrum.quantities | {"reflectance": np.column_stack([values, values])}
        text = repr(replace(scan, spectrum=replace(scan.spectrum, quantities=quantities)))
        assert word in text and "°" not in text


@pytest.mark.parametrize(("count", "curves"), [(2, 2), (9, 0)])
def test_a_second_key_gives_curves_unless_it_has_many_values(scan, count, curves):
    second = Axis("background.index", np.linspace(1, 1.1, count))
    axes = hdgnano.plot(with_axes(scan, *scan.axes, second)).axes[0]
    assert len(axes.lines) == curves and len(axes.collections) == (not curves)
    assert axes.get_xlabel() == "Angle in the prism (degrees)"


@pytest.mark.parametrize(
    ("axis", "written", "expected"),
    [
        (Axis("source.incidence", np.array([30.0, 130]), "degrees"), 0, [30, 130]),
        (Axis("source.incidence", np.array([-130.0, 200]), "deg"), 0, [-50, -20]),
        (Axis("source.incidence", np.radians([120, 130]), "rad"), 0, [60, 50]),
        (Axis("source.angle", np.array([30.0, 40]), "degrees"), 0, [60, 50]),
        (Axis("parameters.a", np.array([120.0, 130]), "degrees"), "= a", [60, 50]),
        (Axis("parameters.a", np.array([120.0, 130])), "= a + 10", [120, 130]),
    ],
)
def test_only_angles_from_below_are_counted_from_straight_up(scan, axis, written, expected):
    origin = replace(scan.origin, document=scan.origin.document | {"source": {"incidence": written}})
    (shown,) = as_measured(replace(scan, origin=origin, spectrum=replace(scan.spectrum, axes=(axis,)))).axes
    np.testing.assert_allclose(shown.values, expected)
