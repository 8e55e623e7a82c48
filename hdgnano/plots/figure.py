"""Compose the figure for whatever results hold, and save it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdgnano.errors import InputError
from hdgnano.outputs import BY_MATERIAL, SURFACE_QUANTITIES
from hdgnano.plane.fields.swept import SweptFarField
from hdgnano.plots import charts, far_fields, guided, peaks, spectra, sweeps
from hdgnano.plots.canvas import Canvas, Panel, Part, picture_format, styled, tidy
from hdgnano.plots.canvas import save_figure as save_figure
from hdgnano.plots.colour_bars import add_colour_bars
from hdgnano.plots.fit import draw_fit
from hdgnano.plots.names import KINDS
from hdgnano.plots.options import PlotOptions, choice, literal
from hdgnano.plots.parts import map_part, mesh_parts, refuse_unused, scene_parts
from hdgnano.plots.scene import case_at, source_azimuth
from hdgnano.results.followed import following
from hdgnano.results.model import Result
from hdgnano.results.selection import chosen_fields
from hdgnano.results.spectral_unit import SpectralUnit, preferred_unit

_MOST_MAPS = 12
_MOST_MAPS_UNASKED = 6
_CHART, _SMALL_CHART = Panel(5.5, 3.3), Panel(4.4, 3.1)


def plot(
    results: Result | Sequence[Result],
    files: Sequence[str] | None = None,
    *,
    ax: Axes | Sequence[Axes] | None = None,
    labels: Sequence[str] | None = None,
    **options: Any,
) -> Figure:
    """A Matplotlib figure of one result, or of several overlaid and named by `labels`.

    With `ax` it draws there, into one set of axes for each panel. The options are those of `hdgnano plot`.
    """
    results = [results] if isinstance(results, Result) else list(results)
    if not results:
        raise InputError("there is nothing to draw. Give a result, or the name of its file.")
    labels = [labels] if isinstance(labels, str) else labels
    if labels is not None and len(labels) != len(results):
        raise InputError(f"--label: there are {len(labels)} for {len(results)} results. Give one for each.")
    names = list(map(str, labels)) if labels is not None else spectra.display_names(results, files)
    chosen = PlotOptions(**options)
    chosen, canvas = replace(chosen, kind=choice("--kind", chosen.kind, KINDS)), Canvas(ax)
    if not chosen.measured and (chosen.measured_column or chosen.measured_x or chosen.measured_unit):
        raise InputError("--measured-column, --measured-x and --measured-unit need --measured FILE. Add it.")
    with styled():
        if len(results) > 1:
            _draw_several(canvas, results, names, chosen)
        else:
            _draw_one(canvas, results[0], names[0], chosen, is_named=labels is not None)
            if results[0].title and not canvas.given:
                canvas.figure.suptitle(literal(results[0].title), size=10)
        tidy(canvas.given or canvas.figure.axes)
    return canvas.figure


def save_plot(
    results: Sequence[Result], path: str | os.PathLike[str], files: Sequence[str] | None = None, **options: Any
) -> None:
    picture_format(path)
    save_figure(plot(results, files, **options), path)


def _draw_several(canvas: Canvas, results: list[Result], names: list[str], options: PlotOptions) -> None:
    units = [preferred_unit(result, options.x) for result in results]
    if len({unit.name for unit in units}) > 1 or (len(set(units)) > 1 and units[0].name == "wp" and not options.x):
        units = [units[0] if units[0].name != "wp" else SpectralUnit()] * len(units)
    for result in results:
        refuse_unused(result, "field" if options.field and options.kind == "auto" else options.kind, options)
    if options.kind in ("field", "surface") or options.field:
        parts = [
            map_part(result, chosen_fields(result, options.at, options.index)[0], unit, options, f"{literal(name)}\n")
            for result, name, unit in zip(results, names, units)
        ]
        _compose(canvas, [], parts)
    elif options.kind in ("auto", "guided") and any(result.guided for result in results):
        _compose(canvas, guided.chart_parts(results, names, units[0], options)[: len(canvas.given) or None], [])
    elif options.kind in ("auto", "spectrum"):
        spectra.draw_spectra(canvas.panels([_CHART])[0], results, names, units, options)
    else:
        raise InputError(f"--kind {options.kind}: takes one file. Only spectra and fields can be compared.")


def _kind_of(result: Result, options: PlotOptions) -> str:
    if options.kind != "auto":
        return options.kind
    if result.mesh is not None and not (
        result.spectrum or result.modes or result.guided or result.fields or options.field
    ):
        return "mesh"
    placed = options.index, options.azimuth, options.plane, options.through
    if options.field or options.zoom or options.at or any(option is not None for option in placed):
        return "field"
    if options.elevation is not None:
        return "surface" if result.fields else "scene"
    if result.convergence:
        return "convergence"
    if result.guided:
        return "guided"
    if result.modes:
        return "modes"
    return "spectrum" if result.spectrum else "mesh"


def _draw_one(canvas: Canvas, result: Result, name: str, options: PlotOptions, is_named: bool) -> None:
    kind, spectrum, unit = _kind_of(result, options), result.spectrum, preferred_unit(result, options.x)
    is_sweep = kind == "heatmap" or bool(kind == "spectrum" and spectrum and spectrum.axes)
    if options.measured and (kind != "spectrum" or is_sweep):
        raise InputError("--measured: is drawn over the spectra of hdgnano run. Leave it out here.")
    refuse_unused(result, kind, options)
    is_plain = options.kind == "auto" and not (options.quantity or options.measured or options.exact)
    if result.fit and kind == "spectrum" and is_plain:
        draw_fit(canvas, result, unit, options)
    elif kind in ("field", "surface"):
        stored = chosen_fields(result, options.at, options.index)
        _compose(canvas, [], [map_part(result, fields, unit, replace(options, kind=kind)) for fields in stored])
    elif kind == "mesh":
        _compose(canvas, mesh_parts(result, options)[: len(canvas.given) or None], [])
    elif kind == "scene":
        _compose(canvas, scene_parts(result, options, is_required=True), [])
    elif kind == "far-field":
        _draw_far_field(canvas, result, unit, options)
    elif kind == "peaks":
        peaks.draw_peaks(canvas, result, unit, options)
    elif kind == "orders":
        spectra.draw_orders(canvas.panels([_CHART])[0], result, unit, options.log)
    elif kind == "guided":
        is_overview = options.kind == "auto" and not options.quantity and len(canvas.given) != 1
        stored = [] if result.axes or not is_overview else list(result.fields[:_MOST_MAPS_UNASKED])
        maps = [map_part(result, fields, unit, replace(options, log=None)) for fields in stored]
        _compose(canvas, guided.chart_parts([result], [""], unit, options)[: len(canvas.given) or None], maps)
    elif kind == "convergence":
        if result.convergence is None:
            raise InputError("--kind convergence: needs the file of hdgnano convergence.")
        charts.draw_convergence(canvas, result.convergence)
    elif is_sweep:
        sweeps.draw_sweep(canvas, result, unit, options)
    else:
        if kind == "modes":
            main = partial(charts.draw_modes, result=result, unit=unit, log=options.log)
        else:
            main = partial(
                spectra.draw_spectra, results=[result], names=[name], units=[unit], options=options, is_named=is_named
            )
        is_overview = options.kind == "auto" and not options.quantity and len(canvas.given) != 1
        further = [*_further_charts(result, unit), *scene_parts(result, PlotOptions())] if is_overview else []
        stored = list(result.fields[:_MOST_MAPS_UNASKED]) if is_overview else []
        parts = [Part(_SMALL_CHART if further else _CHART, main), *further]
        _compose(canvas, parts, [map_part(result, fields, unit, replace(options, log=None)) for fields in stored])


def _further_charts(result: Result, unit: SpectralUnit) -> list[Part]:
    """The spectra at the probes, near the metal and by material, and a lattice's orders beyond the specular ones."""
    spectrum, drawings = result.spectrum, []
    if spectrum and len(spectrum.probes) and "enhancement" in spectrum.quantities:
        probes = PlotOptions(quantity="enhancement")
        drawings.append(partial(spectra.draw_spectra, results=[result], names=[""], units=[unit], options=probes))
    if spectrum and SURFACE_QUANTITIES[0] in spectrum.quantities:
        drawings.append(partial(spectra.draw_surface_means, result=result, unit=unit))
    if spectrum and len(spectrum.absorbers()) > 1:
        heat = PlotOptions(quantity=BY_MATERIAL)
        drawings.append(partial(spectra.draw_spectra, results=[result], names=[""], units=[unit], options=heat))
    if spectrum and any(spectrum.labels["order"][column] for _, column in spectra.lit_orders(spectrum)):
        drawings.append(partial(spectra.draw_orders, result=result, unit=unit, log=None))
    return [Part(_SMALL_CHART, draw) for draw in drawings]


def _compose(canvas: Canvas, above: list[Part], below: list[Part]) -> None:
    """Charts in a row above rows of maps. A single map joins the charts."""
    if len(below) > _MOST_MAPS:
        raise InputError(
            f"there are {len(below)} fields, too many for one picture. Pick by --at FREQUENCY or --index N."
        )
    columns = 2 if len(below) == 4 else 3
    rows = [above[: len(above) // 2], above[len(above) // 2 :]] if len(above) > 3 else [above]
    rows = [row for row in (*rows, *(below[n : n + columns] for n in range(0, len(below), columns))) if row]
    if len(below) == 1:
        rows = [above + below] if len(above) < 3 else [above[:2], above[2:] + below]
    panels = canvas.panels(*([part.panel for part in row] for row in rows))
    add_colour_bars([painted for axes, part in zip(panels, above + below) if (painted := part.draw(axes))])


def _draw_far_field(canvas: Canvas, result: Result, unit: SpectralUnit, options: PlotOptions) -> None:
    point: tuple[int, ...] = ()
    if options.quantity and result.spectrum:
        result = following(result, spectra.chosen_quantity(result.spectrum, options))
    if isinstance(result.far_field, SweptFarField):
        if options.index is None:
            far_fields.draw_points(canvas.panels([Panel(5.6, 3.9, True)])[0], result, unit, options)
            return
        point = far_fields.chosen_point(result, options.index)
    case, result = case_at(result, point), far_fields.at_point(result, point)
    strongest = far_fields.chosen_frequencies(result, options)[0]
    halves = far_fields.lit_halves(result, strongest) if len(canvas.given) != 1 else []
    discs = [Panel(3.1, 3.3, is_polar=True)] * (len(halves) - 1) + [Panel(3.9, 3.3, is_polar=True)]
    first, *others = canvas.panels([Panel(4.4, 3.3, True), *discs] if halves else [Panel(5.2, 3.9, True)])
    far_fields.draw_in_plane(first, result, case, source_azimuth(case, options.azimuth), unit, options)
    if others:
        far_fields.draw_halves(others, result, case, unit, options)
