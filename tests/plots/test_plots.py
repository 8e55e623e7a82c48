"""What the pictures show."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

import hdgnano
from hdgnano.plots.figure import save_plot
from hdgnano.plots.names import FIELD_NAMES
from support import ROOT, case, refusal, shape, slow_but, solve, span


@pytest.fixture(scope="module")
def result():
    output = {"fields": "peaks", "probes": [[3, 0]]}
    return solve(title=r"Costs $5 or $\bad{", frequencies=span(0.6, 0.8, 41), output=output)


@pytest.mark.parametrize(("x", "first"), [("eV", 3.4161), ("nm", 272.20), ("wp", 0.6)])
def test_a_spectrum_is_drawn_against_each_unit_with_the_series(result, x, first):
    (axes,) = hdgnano.plot(result, kind="spectrum", x=x, exact=True, quantity="extinction", log=True).axes
    computed, exact = axes.lines
    assert computed.get_xdata()[0] == pytest.approx(first, rel=1e-4)
    assert sorted(computed.get_ydata()) == sorted(result.spectrum["extinction"])
    assert exact.get_ydata().max() == pytest.approx(computed.get_ydata().max(), rel=0.1)
    assert axes.get_yscale() == "log" and axes.get_ylabel() == "Extinction (nm)"


@pytest.mark.parametrize("field", slow_but(FIELD_NAMES, "E", "Ex", "H2", "Hz", "J", "Jy", "charge"))
def test_signed_fields_get_a_diverging_scale_about_zero(result, field):
    image = hdgnano.plot(result, field=field).axes[0].collections[0]
    assert np.isfinite(image.get_array()).all()
    if field[1:] in ("", "2"):
        assert image.cmap.name == "inferno" and image.norm.vmin >= 0
    else:
        assert (image.cmap.name, image.norm.vmin) == ("RdBu_r", -image.norm.vmax)


def test_a_zoom_sets_the_window(result):
    axes = hdgnano.plot(result, zoom=(2, 1, 0.5)).axes[0]
    assert axes.get_xlim() + axes.get_ylim() == (1.75, 2.25, 0.75, 1.25)


def test_a_dipoles_own_singularity_does_not_set_the_colours():
    result = solve(source={"type": "dipole", "position": [3, 0]}, output={"fields": ["0.6 wp"]})
    norm = hdgnano.plot(result, field="Ey", zoom=(3, 0, 1.5)).axes[0].collections[0].norm
    assert norm.vmax < 10 * abs(result.fields[0].at([3.5, 0]).E[1])


def test_several_results_are_overlaid(result):
    (axes,) = hdgnano.plot([result, solve()], files=["_first.h5", "second.h5"]).axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["_first", "second"]


@pytest.mark.parametrize(
    ("kind", "ending"),
    slow_but(
        product(["spectrum", "mesh", "far-field"], ["png", "pdf", "svg"]),
        ("spectrum", "pdf"),
        ("mesh", "png"),
        ("far-field", "svg"),
    ),
)
def test_each_format_is_written_and_a_title_stays_text(result, kind, ending):
    start = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}[ending]
    save_plot([result], f"picture.{ending}", kind=kind)
    assert Path(f"picture.{ending}").read_bytes().startswith(start)


def test_a_sweep_is_drawn_as_curves_or_as_a_map():
    swept = hdgnano.sweep(case(), "sweep.h5", {"shapes.0.radius": [1, 2, 3]})
    assert len(hdgnano.plot(swept).axes[0].lines) == 3
    image = hdgnano.plot(swept, kind="heatmap").axes[0].collections[0]
    np.testing.assert_array_equal(image.get_array(), swept.spectrum["extinction"])


def test_convergence_shows_its_slopes():
    figure = hdgnano.plot(hdgnano.open_result(ROOT / "tests/data/version_1_convergence.h5"))
    assert figure.axes[0].get_legend().get_texts()[0].get_text().startswith("P1, slope ")


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"field": "Ew"}, "Did you mean"),
        ({"kind": "heatmap"}, "needs the file of a sweep"),
        ({"at": "1 eV"}, "The file has them at"),
        ({"index": 4}, "counted from 0"),
        ({"quantity": "purcell"}, "extinction"),
    ],
)
def test_what_the_file_lacks_is_explained(result, options, remedy):
    assert remedy in refusal(hdgnano.plot, result, **options)


def with_misses(result, missed):
    estimate = np.where(missed, 0.5, 1e-5)
    spectrum = replace(result.spectrum, quantities=result.spectrum.quantities | {"error_estimate": estimate})
    return replace(result, spectrum=spectrum)


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize("kind", ["spectrum", "field", "far-field"])
def test_only_unconverged_frequencies_are_marked(result, kind):
    at_peak = np.arange(41) == result.spectrum.peaks()[0]
    assert "not converged" not in words(hdgnano.plot(result, kind=kind))
    assert "not converged" in words(hdgnano.plot(with_misses(result, at_peak), kind=kind))
    figure = hdgnano.plot(with_misses(result, ~at_peak), kind=kind, x="eV")
    if kind == "spectrum":
        np.testing.assert_allclose(figure.axes[0].collections[0].get_offsets()[:, 0], result.spectrum.energy[~at_peak])
    else:
        assert "not converged" not in words(figure)


def test_a_sweep_marks_its_unconverged_points():
    swept = hdgnano.sweep(case(), "sweep.h5", {"shapes.0.radius": [3, 1, 2]}, workers=1)
    swept = with_misses(swept, np.array([[False, True], [False, False], [False, False]]))
    energy = swept.spectrum.energy[1]
    (cross,) = hdgnano.plot(swept, x="eV").axes[0].collections
    np.testing.assert_allclose(cross.get_offsets(), [[energy, swept.spectrum["extinction"][0, 1]]])
    (cell,) = hdgnano.plot(swept, kind="heatmap", x="eV").axes[0].collections[1].get_paths()
    assert cell.contains_point((energy, 3))


def test_a_singular_corner_does_not_set_the_colours():
    square = {"shapes": [shape("rectangle", size=[20, 20])], "frequencies": {"values": ["2 eV"]}}
    result = solve(materials={"metal": {"permittivity": "-2+0.7j"}}, output={"fields": ["2 eV"]}, **square)
    top = hdgnano.plot(result, kind="field").axes[0].collections[0].norm.vmax
    far, near = np.linalg.norm(result.fields[0].at([[10.5, 10.5], [10.01, 10.01]]).E, axis=-1)
    assert far < top < near
