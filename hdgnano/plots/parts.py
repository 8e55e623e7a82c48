"""The panels that show space: maps, meshes and views, whether on triangles or on tetrahedra."""

from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from hdgnano.case.load import case_from_origin
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.geometry.kinds import Wires
from hdgnano.plane.fields.along import AlongFields
from hdgnano.plane.fields.periodic import PeriodicFields
from hdgnano.plots import charts, guided, maps, meshes, surface
from hdgnano.plots.canvas import Panel, Part
from hdgnano.plots.colour_bars import Painted
from hdgnano.plots.options import PlotOptions, frequency_label, literal
from hdgnano.plots.scene import case_at, meshed_case, scene_of
from hdgnano.plots.solids.best_plane import chosen_cut
from hdgnano.plots.solids.meshes import draw_cut_mesh
from hdgnano.plots.solids.scene import SolidScene
from hdgnano.plots.solids.surface import draw_solid_surface
from hdgnano.plots.solids.view import draw_view
from hdgnano.plots.unconverged import LABEL, is_unconverged
from hdgnano.results.model import AnyFields, AnyMesh, Result
from hdgnano.results.selection import chosen_fields
from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh.mesh import TetMesh

_MAP, _FLAT_MAP, _MESH = Panel(4.0, 3.1), Panel(4.0, 2.3), Panel(6, 4.7)
_SMALL_VIEW, _VIEW, _CUT_MESH = Panel(4.0, 3.1), Panel(5.2, 4.2), Panel(4.6, 4.2)


def refuse_unused(result: Result, kind: str, options: PlotOptions) -> None:
    """The options that place a cut through solids or the eye, and those that a view of solids has no use for."""
    is_solid = any(isinstance(mesh, TetMesh) for mesh in (result.mesh, *(fields.mesh for fields in result.fields)))
    for flag, value in {"--plane": options.plane, "--through": options.through}.items():
        if value is not None and kind not in ("field", "surface", "mesh", "scene"):
            raise InputError(f"{flag}: places a cut through solids, and this picture has none. Leave it out.")
        if value is not None and not is_solid and kind != "scene" and (result.mesh is not None or result.fields):
            raise InputError(
                f"{flag}: places a cut through solids. A body of revolution is cut through its axis, which --azimuth "
                'turns; run it with numerics.geometry = "solid" for any other plane.'
            )
    if kind == "scene" or (kind == "mesh" and is_solid):
        unused = {"--field": options.field, "--quantity": options.quantity, "--exact": options.exact or None}
        for flag in (flag for flag, given in (unused | {"--log, --linear": options.log}).items() if given is not None):
            raise InputError(f"{flag}: has no use in a picture of the {kind}. Leave it out, or choose another --kind.")
    if options.elevation is not None and kind not in ("surface", "scene") and not (kind == "mesh" and is_solid):
        raise InputError("--elevation: raises the eye of --kind surface or scene. Leave it out here.")


def map_part(result: Result, fields: AnyFields, unit: SpectralUnit, options: PlotOptions, heading: str = "") -> Part:
    heading += _point_heading(result, fields.point)
    if result.guided and isinstance(fields, AlongFields):
        heading += f"{guided.mode_heading(result.guided, fields)}: "
    elif not fields.driven:
        heading += f"{charts.mode_name(result, result.fields.index(fields))}: "
    heading += frequency_label(unit, fields.omega.real)
    if is_unconverged(result, fields):
        heading += f", {LABEL}"

    def draw(axes: Axes) -> Painted | None:
        if isinstance(fields, SolidFields):
            solids = _solids(result, fields.mesh, fields.point)
            if options.kind != "surface":
                return maps.draw_solid_field(axes, chosen_cut(solids, fields, options), fields, options, heading)
            draw_solid_surface(axes, solids, fields, options, heading)
        else:
            scene = scene_of(result, fields.mesh, fields.point, options.azimuth)
            if options.kind != "surface":
                return maps.draw_field(axes, scene, fields, options, heading)
            surface.draw_surface(axes, scene, fields, options, heading)
        return None

    is_flat = isinstance(fields, PeriodicFields) and "order" in (result.spectrum.labels if result.spectrum else ())
    return Part(_FLAT_MAP if is_flat and not options.zoom else _MAP, draw)


def mesh_parts(result: Result, options: PlotOptions) -> list[Part]:
    """Solids are seen from outside, and cut. Unless the mesh was asked for by name, the view shows the source."""
    mesh, point = _chosen_mesh(result, options)
    if mesh is None:
        raise InputError("--kind mesh: the file holds no mesh. Use hdgnano check CASE --plot.")
    if not isinstance(mesh, TetMesh):
        return [
            Part(
                _MESH, partial(meshes.draw_mesh, scene=scene_of(result, mesh, point, options.azimuth), options=options)
            )
        ]
    scene, is_named = _solids(result, mesh, point), options.kind == "mesh"
    whole = replace(options, plane=None, through=None, zoom=None)  # these are for the cut
    view = Part(_CUT_MESH if is_named else _VIEW, partial(draw_view, scene=scene, options=whole, with_edges=is_named))
    return [view, Part(_CUT_MESH, partial(draw_cut_mesh, scene=scene, options=options))]


def scene_parts(result: Result, options: PlotOptions, is_required: bool = False) -> list[Part]:
    """The view of solids. Only if it `is_required` are particles, or a sweep without fields, meshed for it."""
    mesh, point = _chosen_mesh(result, options)
    if isinstance(mesh, TetMesh):
        scene = _solids(result, mesh, point)
    elif is_required:
        point = point or (0,) * len(result.spectrum.axes if result.spectrum else ())
        scene = _on_tetrahedra(case_at(result, point))
    else:
        return []

    def draw(axes: Axes) -> None:
        draw_view(axes, scene, options)
        axes.set_title(_point_heading(result, point).rstrip(), size=9)

    return [Part(_VIEW if is_required else _SMALL_VIEW, draw)]


def _on_tetrahedra(case: Case) -> SolidScene:
    from hdgnano.studies import dry_run  # and so the mesher, which no other picture needs

    if isinstance(case.geometry, Wires) or not (case.bodies or case.solids):
        raise InputError("--kind scene: needs solids, or particles given by their shapes. Use --kind mesh.")
    numerics = {**case.origin.document.get("numerics", {}), "geometry": "solid", "order": 1, "tolerance": 0.03}
    document = {key: value for key, value in case.origin.document.items() if key not in ("mesh", "boundary")}
    case = case_from_origin(replace(case.origin, document=document | {"numerics": numerics}))
    mesh = dry_run.check(case, 1).mesh
    assert isinstance(mesh, TetMesh)
    return SolidScene(case, mesh)


def _chosen_mesh(result: Result, options: PlotOptions) -> tuple[AnyMesh | None, tuple[int, ...]]:
    """With its point of a sweep, where each stored field has a mesh of its own."""
    if result.mesh is not None or not result.fields:
        return result.mesh, ()
    fields = chosen_fields(result, options.at, options.index)[0]
    return fields.mesh, fields.point


def _solids(result: Result, mesh: TetMesh, point: tuple[int, ...]) -> SolidScene:
    return SolidScene(meshed_case(result, mesh.regions, point), mesh)


def _point_heading(result: Result, point: tuple[int, ...]) -> str:
    return "".join(literal(f"{axis.key} = {axis.text(index)}\n") for axis, index in zip(result.axes, point))
