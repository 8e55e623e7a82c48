"""The shape tables of a case to outlines, or to solids."""

from typing import Any, NamedTuple

from hdgnano.case.keys import quantities
from hdgnano.case.keys.shapes import WIRE_SHAPES, PolygonKeys, RevolvedKeys, SpatialKeys, WireKeys
from hdgnano.case.keys.solids import SHAPES, ExtrudedKeys
from hdgnano.case.keys.values import MOST_POINTS, listed
from hdgnano.case.resolve.materials import Fetch
from hdgnano.case.resolve.outlines import placed_wire
from hdgnano.case.resolve.problems import Problems
from hdgnano.case.resolve.solids import placed_solids
from hdgnano.errors import InputError
from hdgnano.geometry.shapes import Outline
from hdgnano.geometry.solids import Extruded, Revolved, Solid
from hdgnano.tables.outline import LARGEST_TRACE_FILE, read_outline
from hdgnano.text import suggest

_NOT_FOR_WIRES = {
    "z": "belongs to particles. Place a wire with center = [x, y], or with bottom.",
    "axis": "belongs to particles. A wire always runs along z, and rotation turns its cross-section.",
}
_MANY_ARCS = 200  # each takes an edge of the mesh at least

_Traced = PolygonKeys | RevolvedKeys | ExtrudedKeys


class Shape(NamedTuple):
    """A wire has `outlines` and any other shape `solids`, both in place."""

    outlines: list[Outline]
    solids: list[Solid]
    fillet: float

    @property
    def sides(self) -> list[int]:
        """Of each outline that it has or is made from."""
        outlines = list(self.outlines)
        for form in (solid.form for solid in self.solids):
            outlines += (
                form.outlines if isinstance(form, Revolved) else [form.outline] if isinstance(form, Extruded) else []
            )
        return list(map(len, outlines))


def shape_type(table: Any) -> str:
    written = str(table.get("type", "")) if isinstance(table, dict) else ""
    return "_".join(written.casefold().replace("-", " ").split())


def resolve_shape(table: Any, path: str, fetch: Fetch, problems: Problems) -> Shape | None:
    """None if it has errors."""
    if not isinstance(table, dict):
        problems.add(path, "needs a table of keys, under the heading [[shapes]].")
        return None
    kind = shape_type(table)
    if kind not in SHAPES:
        state = f'"{table["type"]}" is not known' if "type" in table else "is missing"
        problems.add(f"{path}.type", f"{state}. {suggest(kind, SHAPES)}")
        return None
    keys = problems.validated(SHAPES[kind], _with_one_place(table, kind, path, problems), path)
    if not isinstance(keys, WireKeys | SpatialKeys):
        return None
    if keys.bottom is not None and keys.center and keys.center[-1]:
        height = "y" if isinstance(keys, WireKeys) else "z"
        problems.warn(f"{path}.center", f"its {height} is not used, because bottom gives the height.")
    with problems.about(path):
        drawn = _with_vertices(keys, path, fetch, problems) if isinstance(keys, _Traced) else keys
        if isinstance(drawn, WireKeys):
            shape = Shape(placed_wire(drawn), [], keys.fillet)
        else:
            shape = Shape([], placed_solids(drawn, fetch), keys.fillet)
        if isinstance(keys, _Traced) and keys.is_smooth and (count := shape.sides[0]) > _MANY_ARCS:
            problems.warn(
                path,
                f"its outline needs {count:,} arcs to follow the vertices, and so a fine mesh. If they are noisy, "
                "set smoothing to the largest error of a vertex, or a little more.",
            )
        return shape
    return None


def _with_one_place(table: dict[str, Any], kind: str, path: str, problems: Problems) -> dict[str, Any]:
    """Without the keys that do not apply, and with the height that `center` may leave to `bottom`."""
    misplaced = _NOT_FOR_WIRES if kind in WIRE_SHAPES else {}
    for key in sorted(misplaced.keys() & table.keys()):
        problems.add(f"{path}.{key}", misplaced[key])
    table = {key: value for key, value in table.items() if key not in misplaced} | {"type": kind}
    for other in ("bottom", "center"):
        if other in table and "z" in table:
            problems.add(path, f"has both z and {other}. Keep one.")
    if "bottom" in table and "center" in table:
        across = listed(table["center"])
        if len(across) == (1 if kind in WIRE_SHAPES else 2):
            table["center"] = [*across, 0]
    return table


def _with_vertices(keys: _Traced, path: str, fetch: Fetch, problems: Problems) -> _Traced:
    has_rims = isinstance(keys, ExtrudedKeys) and keys.edge_radius is None
    if keys.is_smooth and keys.corner_radius and not has_rims:
        raise ValueError("a smooth outline has no corners to round. Remove corner_radius, or smooth and smoothing.")
    if keys.smoothing and not keys.smooth and "smooth" in keys.model_fields_set:
        raise ValueError("smoothing needs a smooth outline. Remove it, or smooth = false.")
    if (keys.file is None) != ("vertices" in keys.model_fields_set):
        raise ValueError('needs either vertices = [[0, 0], [10, 0], …] or file = "outline.csv". Give one of them.')
    if keys.file is None:
        if keys.unit:
            raise ValueError("unit has no meaning without file. Remove it.")
        return keys
    content = fetch(keys.file, LARGEST_TRACE_FILE)
    try:
        points, warnings = read_outline(content, keys.unit, MOST_POINTS)
    except InputError as error:
        raise error.within(keys.file) from None
    for warning in warnings:
        problems.warn(path, f"{keys.file}: {warning}")
    pairs = [(quantities.coordinate(point.real), quantities.coordinate(point.imag)) for point in points]
    return keys.model_copy(update={"vertices": pairs})
