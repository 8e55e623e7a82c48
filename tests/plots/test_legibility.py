"""Legends, ticks, colour scales and insets, judged on the finished picture."""

from itertools import pairwise

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm, Normalize

import hdgnano
from hdgnano.plots.canvas import Canvas, Panel, styled, tidy
from hdgnano.plots.colour_bars import alike
from hdgnano.plots.colours import colours_for
from hdgnano.plots.gaps import gap_window
from hdgnano.plots.scene import scene_of
from hdgnano.plots.unconverged import cross_out
from support import case, circle, shape, solve

X = np.linspace(0, 1, 400)


def finished(draw, width=4.4):
    with styled():
        (axes,) = (canvas := Canvas()).panels([Panel(width, 3.1)])
        draw(axes)
        tidy(canvas.figure.axes)
        FigureCanvasAgg(canvas.figure).draw()
    return axes


@pytest.mark.parametrize(
    ("measured", "is_inside"),
    [(np.where(X > 0.5, 1.0, 0), True), (np.sin(60 * X) ** 2, False)],
    ids=["step", "fringes"],
)
def test_a_legend_crosses_neither_a_curve_nor_a_measurement_on_a_second_axis(measured, is_inside):
    def draw(axes):
        lines = axes.plot(X, 1 - X, label="computed") + axes.twinx().plot(X, 50 * measured, "o", label="measured")
        axes.legend(handles=lines)

    axes = finished(draw)
    box = axes.get_legend().get_window_extent()
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["computed", "measured"]
    assert box.overlaps(axes.bbox.padded(-2)) == is_inside
    for own in axes.figure.axes:
        assert not box.count_contains(own.transData.transform(own.lines[0].get_xydata()))


@pytest.mark.parametrize(("low", "high"), [(-5250, 5250), (1000.1, 1000.9), (-0.004, 0.004), (-52500, 52500)])
def test_long_numbers_on_a_narrow_axis_stay_apart(low, high):
    axes = finished(lambda axes: axes.set_xlim(low, high), width=2.4)
    boxes = [label.get_window_extent() for label in axes.get_xticklabels() if low <= label.get_position()[0] <= high]
    assert len(boxes) >= 2 and all(second.x0 - first.x1 > 5 for first, second in pairwise(boxes))


def test_long_names_on_an_axis_are_slanted():
    long, short = (finished(lambda axes, n=n: axes.plot([n * letter for letter in "abcd"], range(4))) for n in (20, 3))
    assert (long.get_xticklabels()[0].get_rotation(), short.get_xticklabels()[0].get_rotation()) == (45, 0)


def test_crosses_leave_a_dense_curve_visible_and_mark_every_stretch_that_missed():
    missed = (X > 0.5) | (np.arange(400) == 13)
    (crosses,) = finished(lambda axes: cross_out(axes, X, X, missed)).collections
    places = set(crosses.get_offsets()[:, 0].tolist())
    assert {X[13], X[200], 1} <= places <= set(X[missed]) and len(places) < 40


def scales(*tops, log=None):
    weighed = [(np.append(np.linspace(0.5, 2, 99), top), np.ones(100)) for top in tops]
    return [own.norm for own in alike([colours_for(t, t, w, False, log) for t, w in zip(tops, weighed)])]


def test_neighbouring_maps_share_their_kind_of_scale_and_if_they_can_their_range():
    assert [(type(norm), norm.vmax) for norm in scales(5, 50)] == [(LogNorm, 50)] * 2
    assert [(type(norm), norm.vmax) for norm in scales(5, 5000)] == [(LogNorm, 5), (LogNorm, 5000)]
    assert [(type(norm), norm.vmax) for norm in scales(4, 5)] == [(Normalize, 5)] * 2
    assert [(type(norm), norm.vmax) for norm in scales(5, 50, log=False)] == [(Normalize, 5), (Normalize, 50)]


def detail_of(hottest=1e3, **tables):
    result = hdgnano.check(case({"materials.metal.model": "local", "frequencies.values": ["3 eV"]}, **tables))
    scene = scene_of(result, result.mesh)
    return gap_window(scene, scene.window(), hottest)


def test_the_inset_spans_the_gap_under_a_facet():
    particle = shape("sphere", radius=40, facet=20, corner_radius=3, bottom=0)
    detail = detail_of(shapes=[particle], layers=[{"material": "glass", "thickness": 1}, {"material": "metal"}])
    assert detail.center == pytest.approx(-0.5j, abs=0.3)
    assert 10 < detail.half.real < 25 and 0.5 < detail.half.imag < 3


def test_only_a_narrow_gap_gets_an_inset_wherever_it_lies():
    pair = [circle(10, (0, 0)), circle(10, (0.6 * 20.5, 0.8 * 20.5))]
    assert detail_of(shapes=pair).center == pytest.approx(10.25 * (0.6 + 0.8j), abs=0.3)
    assert detail_of(shapes=[circle(10, (0, 0)), circle(10, (25, 0))]) is None
    assert detail_of(shapes=[circle(10), circle(9.8, material="glass")]) is None  # a thin metal is no gap


def test_a_slot_between_dielectrics_gets_an_inset_if_it_is_hot_but_a_single_wall_does_not():
    bars = [shape("rectangle", "glass", size=[80, 100], center=[x, 0], corner_radius=5) for x in (-42, 42)]
    assert detail_of(48j, shapes=bars).center == pytest.approx(0, abs=1)
    assert detail_of(82 + 48j, shapes=bars) is None


def test_a_map_has_its_inset_unless_it_is_zoomed():
    dimer, fields = [shape("dimer", radius=10, gap=0.5)], {"fields": ["0.5 wp"]}
    result = solve({"materials.metal.model": "local", "numerics.tolerance": 0.03}, shapes=dimer, output=fields)
    inset, _ = hdgnano.plot(result, kind="field").axes[0].child_axes
    assert inset.get_xlim()[0] < -0.25 and 0.25 < inset.get_xlim()[1] < 4
    assert len(hdgnano.plot(result, zoom=(0, 0, 50)).axes[0].child_axes) == 1  # the colour bar
