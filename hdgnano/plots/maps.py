"""Maps of the fields, drawn on the curved triangles themselves."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hdgnano.arrays import Array, cross
from hdgnano.case.model import Case
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.physics.sources import Dipole, Electron, PlaneWave, PointDipole
from hdgnano.plane.fields.revolved import ROUNDING
from hdgnano.plane.fields.surface_charge import charged_surfaces
from hdgnano.plots.colour_bars import Painted, add_colour_bar
from hdgnano.plots.colours import Colours, colours_for, exceeded_on, visible_top
from hdgnano.plots.gaps import gap_window
from hdgnano.plots.insets import add_inset, frame_inset, inset_colours
from hdgnano.plots.names import FIELD_NAMES
from hdgnano.plots.options import PlotOptions, choice
from hdgnano.plots.scene import Scene, Window
from hdgnano.plots.solids.cut import Cut
from hdgnano.plots.tiles import Picker, Tiles, charge_band, tiled
from hdgnano.results.model import AnyFields, PlaneFields
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.fields.surface_charge import SINGLE_ROUNDING

_SOURCE_UNITS = {
    Dipole: r", $E_0 = p/\varepsilon_0\,\mathrm{nm}^2$",
    PointDipole: r", $E_0 = p/\varepsilon_0\,\mathrm{nm}^3$",
    Electron: r", $E_0 = e Z_0/\mathrm{nm}$",
}
_NEAR_SOURCE = 1 / 12  # of half the window: what lies nearer to a source does not set the colours
_THIN_LAYER = 1 / 30  # of half the window: a layer of charge below this is drawn as a band too
_CORNER_CHARGE = 3  # the charge at a sharp corner has no bound: the scale ends this far above the rest
_HOT_SHARE = 1e-4  # of a map; a smaller hot spot, as where surfaces touch, gets no inset
_DETAIL = 1.0  # nm, half the width of the inset on such a layer


def field_name(given: str | None) -> str:
    """Also for |E|², E^2 and the like."""
    plain = (given or "E").translate(str.maketrans("²", "2", "|^* "))
    return choice("--field", "E2" if plain.casefold() == "intensity" else plain, FIELD_NAMES)


def draw_field(axes: Axes, scene: Scene, fields: PlaneFields, options: PlotOptions, title: str) -> Painted:
    name, window = field_name(options.field), scene.window(options.zoom)
    if name == "charge":
        colours, name = _draw_charge(axes, scene, fields, window, options)
    else:
        tiles = tiled(scene, fields, picker(name), window)
        colours = _draw_tiles(axes, scene, fields, tiles, window, name, options.log)
        if not options.zoom and (detail := gap_window(scene, window, _hottest(tiles, window))):
            _draw_inset(axes, scene, tiled(scene, fields, picker(name), detail), colours, detail)
    return _finish_cut(axes, scene, fields, colours, name, title)


def draw_solid_field(axes: Axes, cut: Cut, fields: SolidFields, options: PlotOptions, title: str) -> Painted:
    name, window = field_name(options.field), cut.window(options.zoom)
    if name == "charge":
        band = cut.charge_band(fields, window)
        colours, name = _draw_sheet(axes, cut, band, window, options.log), "sheet"
        if not band.values.any():
            _remark(axes, "no charge in this plane: try another --plane")
    else:
        tiles = cut.tiled(fields, picker(name, SINGLE_ROUNDING), window)
        colours = _draw_tiles(axes, cut, fields, tiles, window, name, options.log)
        if not options.zoom and (detail := cut.gap_detail(_hottest(tiles, window), window)):
            _draw_inset(axes, cut, cut.tiled(fields, picker(name, SINGLE_ROUNDING), detail), colours, detail)
    return _finish_cut(axes, cut, fields, colours, name, f"{cut.caption}\n{title}")


def _hottest(tiles: Tiles, window: Window) -> complex:
    return tiles.place_of(exceeded_on(_HOT_SHARE, *tiles.weighed(window.holds(tiles.points))))


def _finish_cut(axes: Axes, scene: Scene | Cut, fields: AnyFields, colours: Colours, name: str, title: str) -> Painted:
    if fields.driven:
        _mark_source(axes, scene, "black" if colours.phase is not None else "cyan")
    scene.label_axes(axes)
    _set_title(axes, colours, title, fields)
    return Painted(axes, colours, colour_label(name, colours, scene.case, fields))


def finish_map(axes: Axes, colours: Colours, label: str, title: str, fields: AnyFields) -> None:
    _set_title(axes, colours, title, fields)
    add_colour_bar(axes, colours, label)


def _set_title(axes: Axes, colours: Colours, title: str, fields: AnyFields) -> None:
    if colours.phase is not None and fields.driven:
        title += f", phase {round(np.degrees(colours.phase))}°"
    axes.set_title(title, size=9)


def colour_label(name: str, colours: Colours, case: Case, fields: AnyFields) -> str:
    """`name` may also be "sheet", for the charge per area."""
    symbol = {"charge": r"\rho", "sheet": r"\sigma"}.get(name) or "_".join(name.removesuffix("2"))
    symbol = f"|{symbol}|" if colours.phase is None else rf"\mathrm{{Re}}\,{symbol}"
    unit = "E_0" if fields.driven else r"E_\mathrm{max}"
    if name in ("charge", "sheet"):
        label = rf"${symbol}/\varepsilon_0 {unit}$" + (" (1/nm)" if name == "charge" else "")
    elif name.endswith("2"):
        label = {"E": "${}^2/{}^2$", "H": "$Z_0^2 {}^2/{}^2$", "J": "$Z_0^2 {}^2/{}^2$ (1/nm$^2$)"}[name[0]]
        label = label.format(symbol, unit)
    else:
        label = {"E": "${}/{}$", "H": "$Z_0 {}/{}$", "J": "$Z_0 {}/{}$ (1/nm)"}[name[0]].format(symbol, unit)
    return label + _SOURCE_UNITS.get(type(case.source), "") if fields.driven else label


def picker(name: str, rounding: float = ROUNDING) -> Picker:
    def pick(values: FieldValues) -> Array:
        if name == "charge":
            return values.charge
        vector = getattr(values, name[0])
        magnitude = np.linalg.norm(vector, axis=-1)
        if name[1:] in ("x", "y", "z"):
            component = vector[..., "xyz".index(name[1])]
            return np.where(abs(component) < rounding * magnitude, 0, component)
        return magnitude**2 if name[1:] else magnitude

    return pick


def _draw_tiles(
    axes: Axes, scene: Scene | Cut, fields: AnyFields, tiles: Tiles, window: Window, name: str, log: bool | None
) -> Colours:
    colours = _field_colours(scene, fields, tiles, window, name, log)
    _paint(axes, scene, tiles, colours, window, 0.5)
    return colours


def _field_colours(
    scene: Scene | Cut, fields: AnyFields, tiles: Tiles, window: Window, name: str, log: bool | None
) -> Colours:
    is_signed, counted, distances = name[-1] in "xyz", window.holds(tiles.points), scene.source_distance(tiles.points)
    is_singular = fields.driven and name[0] in "EH" and not isinstance(scene.case.source, PlaneWave)
    if is_singular and distances is not None:  # the source's own field has no bound
        counted &= distances > _NEAR_SOURCE * window.reach
    trusted, weighed = tiles.values[counted] if counted.any() else tiles.values, tiles.weighed(counted)
    strongest = trusted[abs(trusted).argmax()]
    if not is_singular:
        return colours_for(strongest, visible_top(abs(strongest), *weighed), weighed, is_signed, log)
    log = not is_signed if log is None else log
    colours = colours_for(strongest, exceeded_on(1e-3 if log else 0.02, *weighed), weighed, is_signed, log)
    return replace(colours, extend="both")


def _fill(axes: Axes, tiles: Tiles, colours: Colours) -> None:
    style: dict[str, Any] = {"cmap": colours.cmap, "norm": colours.norm, "rasterized": True}
    image = axes.tripcolor(tiles.triangulation, colours.shown(tiles.values), shading="gouraud", **style)
    image.set_in_layout(False)  # or the layout measures every tile, which takes ten times as long as drawing them


def _paint(axes: Axes, scene: Scene | Cut, tiles: Tiles, colours: Colours, window: Window, outline: float) -> None:
    _fill(axes, tiles, colours)
    scene.draw_outlines(axes, window, "0.85" if colours.phase is None else "0.35", outline)
    window.frame(axes)


def _mark_source(axes: Axes, scene: Scene | Cut, colour: str) -> None:
    if (place := scene.source_place) is None:
        return
    if scene.holds_beam:
        axes.axvline(place.real, color=colour, linewidth=0.8, linestyle="--")
    else:
        axes.plot(place.real, place.imag, "+", color="black", markersize=4, markeredgewidth=0.6)


def _draw_charge(
    axes: Axes, scene: Scene, fields: PlaneFields, window: Window, options: PlotOptions
) -> tuple[Colours, str]:
    """The density in nonlocal metals, or where a metal is local the charge per area, as a band under its surface."""
    surfaces = charged_surfaces(scene.mesh, scene.case.materials)
    band = charge_band(scene, fields, surfaces, window)
    is_seen = window.holds(band.points)
    if surfaces.are_nonlocal or not is_seen.any():
        name, tiles = "charge", tiled(scene, fields, picker("charge"), window)
        values = np.append(tiles.values[window.holds(tiles.points)], 0)
        strongest = values[abs(values).argmax()]
        colours = colours_for(strongest, abs(strongest), (abs(values), np.ones(len(values))), True, bool(options.log))
        _paint(axes, scene, tiles, colours, window, 0.25)
        detail = gap_window(scene, window, _hottest(tiles, window)) if strongest and not options.zoom else None
        if is_seen.any() and (layer := _charge_detail(tiles, window)):
            _fill(axes, band, colours)
            detail = detail if detail and min(detail.half.real, detail.half.imag) < 3 * _DETAIL else layer
        if detail:
            _draw_inset(axes, scene, tiled(scene, fields, picker("charge"), detail), colours, detail)
    else:
        name, strongest = "sheet", abs(band.values[is_seen]).max()
        colours = _draw_sheet(axes, scene, band, window, options.log)
        if not options.zoom and strongest and (detail := gap_window(scene, window, _hottest(band, window))):
            _draw_inset(axes, scene, charge_band(scene, fields, surfaces, detail), colours, detail)
    if not strongest:
        remark = (
            "no charge in this plane: try --azimuth 90" if scene.case.geometry.axis else "this field carries no charge"
        )
        _remark(axes, remark)
    return colours, name


def _draw_sheet(axes: Axes, scene: Scene | Cut, band: Tiles, window: Window, log: bool | None) -> Colours:
    is_seen = window.holds(band.points)
    weighed, strongest = band.weighed(is_seen), max(band.values[is_seen], key=abs)
    top = min(abs(strongest), _CORNER_CHARGE * exceeded_on(0.01, *weighed))
    colours = colours_for(strongest, top, weighed, True, bool(log))
    _paint(axes, scene, band, colours, window, 0.4)
    return colours


def _remark(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.03, text, ha="center", size=7, transform=axes.transAxes)


def _draw_inset(axes: Axes, scene: Scene | Cut, tiles: Tiles, colours: Colours, detail: Window) -> None:
    source = scene.source_place
    inset, (colours, remark) = add_inset(axes, detail, source), inset_colours(colours, tiles, detail, source)
    _paint(inset, scene, tiles, colours, detail, 0.25)
    frame_inset(axes, inset, detail, "white" if colours.phase is None else "black", remark)


def _charge_detail(tiles: Tiles, window: Window) -> Window | None:
    """A window on the strongest charge, if its layer is too thin to see in the given one."""
    charge = abs(tiles.values) * window.holds(tiles.points)
    if not charge.any() or window.reach < 4 * _DETAIL:
        return None
    place, a, b, c = tiles.points[charge.argmax()], *tiles.points[tiles.corners].T
    reach = 2 * _THIN_LAYER * window.reach
    is_near = abs((a + b + c) / 3 - place) < reach
    is_strong = charge[tiles.corners].mean(axis=1) > 0.1 * charge.max()
    depth = abs(cross(b - a, c - a))[is_near & is_strong].sum() / 2 / (2 * reach)
    return Window.square(complex(place), _DETAIL) if depth < 0.75 * _THIN_LAYER * window.reach else None
