"""Pictures of particles, layers and lattices, and what a notebook or a caller's own figure gets."""

import base64
import os
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import gallery
import hdgnano
from hdgnano.case.examples import examples
from hdgnano.errors import InputWarning
from hdgnano.plots.colours import colours_for
from hdgnano.results.spectral_unit import written_unit
from hdgnano.units import from_wavelength
from samples import sample
from support import ROOT, command, document, refusal, solve, span, write


def painted(axes):
    """(points, values) at the corners of some of a map's tiles, a little inside each."""
    image = axes.collections[0]
    tiles = image._triangulation
    corners = tiles.triangles[:: len(tiles.triangles) // 200]
    return (tiles.x + 1j * tiles.y)[corners].mean(axis=1), np.asarray(image.get_array())[corners].mean(axis=1)


@pytest.mark.parametrize(("name", "options"), [("sphere", {}), ("sphere", {"azimuth": 70}), ("lattice", {})])
@pytest.mark.slow
def test_a_map_shows_the_field_on_both_sides_of_the_axis_and_in_every_period(name, options):
    result = sample(name)
    (axes,) = hdgnano.plot(result, field="Ex", **options).axes
    places, shown = painted(axes)
    around = places.real * np.exp(1j * np.radians(options.get("azimuth", 0)))
    parts = [around.real, around.imag, places.imag] if result.spectrum.revolved else [places.real, places.imag]
    phase = np.radians(float(axes.get_title().rpartition(" ")[2].rstrip("°")))
    expected = (result.fields[0].at(np.column_stack(parts)).E[:, 0] * np.exp(-1j * phase)).real
    assert places.real.min() < 0.9 * axes.get_xlim()[0] and places.real.max() > 0.9 * axes.get_xlim()[1]
    assert abs(shown - expected).max() < 0.03 * abs(expected).max()


@pytest.mark.parametrize("kind", ["field", "mesh"])
@pytest.mark.slow
def test_layers_are_outlined_only_where_the_material_changes_and_the_window_is_on_the_shapes(kind):
    (axes,) = hdgnano.plot(sample("on_glass"), kind=kind).axes
    (outlines,) = (own for own in axes.collections if isinstance(own, LineCollection))
    heights = np.concatenate(outlines.get_segments())[:, 1]
    assert heights.min() == pytest.approx(0, abs=1e-9) and heights.max() == pytest.approx(44)
    assert -10 < axes.get_ylim()[0] < 0 and 44 < axes.get_ylim()[1] < 60 and axes.get_ylabel() == "$z$ (nm)"


@pytest.mark.slow
def test_the_surface_in_three_dimensions_has_the_charge_of_a_dipole():
    (axes,) = hdgnano.plot(sample("sphere"), kind="surface").axes
    facets = axes.collections[0]
    across = np.array([path.vertices[0, 0] for path in facets.get_paths()])
    redness = facets.get_facecolors() @ [1, 0, -1, 0]
    assert across.max() == pytest.approx(1, abs=0.01)
    assert redness[across > 0.8].mean() * redness[across < -0.8].mean() < -0.01
    assert "needs a particle" in refusal(hdgnano.plot, sample("lattice"), kind="surface")


def test_a_component_that_symmetry_forbids_is_not_drawn_from_rounding():
    assert not painted(hdgnano.plot(sample("sphere"), field="Ey").axes[0])[1].any()


def test_the_discs_of_the_far_field_hold_the_power_of_each_half_space():
    result = sample("on_glass")
    _, *discs = hdgnano.plot(result, kind="far-field").axes
    for axes, name in zip(discs, ("scattering_up", "scattering_down"), strict=True):
        tilt = np.radians(axes.collections[0].get_coordinates()[0, :, 1])
        around = np.asarray(axes.collections[0].get_array())[:-1].mean(axis=0)
        assert 2 * np.pi * np.trapezoid(around * np.sin(tilt), tilt) == pytest.approx(
            result.spectrum[name][0], rel=0.03
        )


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_the_overview_adds_the_layers_parts_the_probes_and_the_orders():
    spectrum, probes, _ = hdgnano.plot(sample("wire_on_glass")).axes
    assert legend(spectrum) == ["extinction", "scattering", "absorption", "up", "down"]
    assert legend(probes) == ["(3, 30) nm", "(-40, -20) nm"] and probes.get_xlabel() == "Frequency (THz)"
    assert {"$R_{0}$", "$R_{-1}$", "$T_{-1}$"} <= set(legend(hdgnano.plot(sample("lattice")).axes[2]))


@pytest.mark.parametrize(("name", "quantity"), [("sphere", "q_absorption"), ("emitter", "purcell")])
def test_the_series_of_a_sphere_meets_its_result(name, quantity):
    computed, exact = hdgnano.plot(sample(name), exact=True, quantity=quantity).axes[0].lines
    np.testing.assert_allclose(exact.get_ydata(), computed.get_ydata()[0], rtol=1e-2)


def test_the_square_of_the_field_is_offered_by_its_usual_names():
    plain, squared = (painted(hdgnano.plot(sample("sphere"), field=name).axes[0])[1] for name in ("E", "|E|²"))
    np.testing.assert_allclose(squared, plain**2, rtol=0.02)


@pytest.mark.parametrize(("spot", "is_log"), [(3, False), (100, True)])
def test_a_hot_spot_leaves_the_rest_visible(spot, is_log):
    magnitudes = np.append(np.linspace(0.5, 2, 99), spot)
    norm = colours_for(spot, spot, (magnitudes, np.ones(100)), is_signed=False, log=None).norm
    assert isinstance(norm, LogNorm) == is_log and norm(2) > 0.2


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ({"start": "1 THz"}, "29.98 THz"),
        ({"values": ["5µm"]}, "10 µm"),
        ({"start": "900 cm^-1"}, "1000 1/cm"),
        ({"start": "1e3 1/cm"}, "1000 1/cm"),
        ({"values": [500], "unit": "nm"}, "10000 nm"),
        ({"start": "0.5 wp"}, "0.124 eV"),
    ],
)
def test_frequencies_are_shown_in_the_unit_of_the_case(table, text):
    assert written_unit({"frequencies": table}, None).text(from_wavelength(1e4)) == text


@pytest.mark.parametrize(("key", "label"), [("source.incidence", "Angle of incidence"), ("parameters.tilt", "tilt")])
def test_spectra_at_many_angles_are_drawn_as_a_map(key, label):
    tilted = {"parameters": {"tilt": 0}, "source": {"incidence": "= tilt"}}
    layers, frequencies = [{"material": "metal", "thickness": 2}], span(0.5, 0.7, 6)
    film = document(layers=layers, shapes=[], frequencies=frequencies, **tilted)
    swept = hdgnano.sweep(film, "sweep.h5", {key: [0, 15, 30, 45, 60]}, workers=1)
    axes = hdgnano.plot(swept).axes[0]
    assert axes.get_ylabel().startswith(label)
    np.testing.assert_array_equal(axes.collections[0].get_array(), swept.spectrum["reflectance"])


@pytest.mark.parametrize("header", ["Wavelength (nm);Counts", "λ [nm];dark-field signal (arb. units)"])
def test_a_measured_spectrum_gets_an_axis_of_its_own(header):
    result = solve(frequencies={"values": ["2 eV", "3 eV"]})
    write("lab.csv", f"{header}\n300;1\n500;2,5\n600;7\n")
    computed, measured = hdgnano.plot(result, measured="lab.csv").axes
    np.testing.assert_allclose(measured.lines[0].get_xydata(), [[2.4797, 2.5], [2.0664, 7]], rtol=1e-4)
    assert legend(computed)[-1] == "lab (measured)"
    write("lab.csv", "energy (eV), counts\n8, 1\n9, 2\n")
    assert "Check the unit" in refusal(hdgnano.plot, result, measured="lab.csv")
    write("lab.csv", "500, 1\n600, 2\n")
    with pytest.warns(InputWarning, match="lab.csv: names no unit"):
        assert legend(hdgnano.plot(result, measured="lab.csv").axes[0])[-1] == "lab (measured, read in nm)"


def test_a_plot_goes_into_the_callers_axes_with_their_labels():
    figure, first = Figure(), sample("sphere")
    left, right = figure.subplots(1, 2)
    assert hdgnano.plot([first, first], ax=left, labels=["$5", "b"]) is figure
    hdgnano.plot(first, ax=right, field="E")
    assert legend(left) == [r"\$5", "b"] and right.collections and len(figure.axes) == 2
    assert "one for each" in refusal(hdgnano.plot, [first, first], labels=["a"])
    assert "3 panels" in refusal(hdgnano.plot, first, ax=[left, right])


def test_results_without_names_are_told_apart_by_their_keys():
    first = sample("sphere")
    second = replace(first, origin=replace(first.origin, document=first.origin.document | {"source": {"incidence": 0}}))
    assert legend(hdgnano.plot([first, second]).axes[0]) == ["incidence = 40", "incidence = 0"]


@pytest.mark.slow
def test_a_fresh_jupyter_kernel_shows_the_picture(monkeypatch):
    from jupyter_client.manager import KernelManager

    hdgnano.save_result(sample("sphere"), "run.h5")
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, os.getcwd())
    manager = KernelManager(transport="ipc", ip="kernel")
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel(env=os.environ | {"PYTHONPATH": str(ROOT)})
    client, messages = manager.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        code = "import hdgnano\nhdgnano.plot('run.h5', kind='spectrum')"
        client.execute_interactive(code, output_hook=messages.append, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    (shown,) = (message["content"]["data"] for message in messages if "data" in message["content"])
    assert base64.b64decode(shown["image/png"]).startswith(b"\x89PNG")


@pytest.mark.parametrize(("typed", "offered"), [("sw", ["sweep"]), ("plot a.h5 --kind m", ["mesh", "modes"])])
def test_the_shell_completes_commands_and_options(typed, offered):
    asking = {
        "_HDGNANO_COMPLETE": "complete_bash",
        "COMP_WORDS": f"hdgnano {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    assert command(environment=asking).stdout.split() == offered
    assert not list(Path().iterdir())


def test_the_gallery_shows_what_its_script_draws_from_the_examples():
    shown = re.findall(r"\(gallery/(\w+)\.png\)", (ROOT / "docs/gallery.md").read_text(encoding="utf-8"))
    assert set(shown) == set(gallery.PICTURES) == {path.stem for path in (ROOT / "docs/gallery").iterdir()}
    assert {gallery.RESULTS.get(name, [name])[0] for name, _ in gallery.PICTURES.values()} <= set(examples())
