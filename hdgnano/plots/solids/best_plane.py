"""Choose the plane of a map, as far as the options leave it open."""

from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.errors import InputError
from hdgnano.physics.sources import Electron
from hdgnano.plots.colours import exceeded_on
from hdgnano.plots.names import PLANES
from hdgnano.plots.options import PlotOptions, choice, three_numbers
from hdgnano.plots.scene import source_azimuth
from hdgnano.plots.solids.cut import Cut
from hdgnano.plots.solids.scene import SolidScene
from hdgnano.plots.solids.slicing import Plane, reaching, sliced
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import mapped

_NEAR = 2e-3  # of the shapes' radius: a point this near to a plane is seen in it
_SMALLEST = 0.03  # of the shapes' radius: a smaller spot, as where surfaces touch, is too small to see
_HOT = 0.8  # of the strongest |E|: a plane that holds as much along itself shows the hot spot
_LARGER = 1.15  # a less plain choice of plane must show this much more of the shapes


class _Spots(NamedTuple):
    """(point, 3) places of which a plane should hold one, with the field there. The strongest comes first."""

    points: Array
    electric: Array | None = None

    def shown_by(self, plane: Plane, radius: float) -> bool:
        is_near = abs(plane.distance(self.points)) < _NEAR * radius
        if self.electric is None:
            return bool(is_near.any())
        along = np.hypot(abs(self.electric @ plane.right), abs(self.electric @ plane.up))
        return bool((along[is_near] >= _HOT * np.linalg.norm(self.electric[0])).any())


def chosen_cut(scene: SolidScene, fields: SolidFields | None, options: PlotOptions) -> Cut:
    """Of the planes that hold the hot spot and its E, or else the source, the one that shows most of the shapes."""
    is_free = options.through is None
    spots = (
        _spots(scene, fields and scene.on_mesh(fields))
        if is_free
        else _Spots(np.array([three_numbers("--through", options.through)]))
    )
    turns = _given(scene, options) or _turns(scene, spots, fields is None or fields.driven)
    central = [plane.through(scene.center) for plane in turns] if is_free else []
    moved = [plane.through(spots.points[0]) for plane in turns]
    best, most = moved[0], -1.0
    for plane in (*central, *moved):
        if spots.shown_by(plane, scene.radius) and (area := _area(scene, plane)) > _LARGER * most:
            best, most = plane, area
    return Cut(scene, best)


def _given(scene: SolidScene, options: PlotOptions) -> list[Plane]:
    if options.plane is None:
        return [] if options.azimuth is None else [Plane.upright(source_azimuth(scene.case, options.azimuth))]
    if options.azimuth is not None:
        raise InputError("--plane and --azimuth: both turn the plane of a map. Give one of them.")
    if isinstance(options.plane, str) and "," not in options.plane:
        return [Plane.normal_to(np.eye(3)[PLANES.index(choice("--plane", options.plane, PLANES))])]
    normal = three_numbers("--plane", options.plane)
    if not normal.any():
        raise InputError("--plane: the normal has no length. Give xy, xz, yz, or a direction such as 1,1,0.")
    return [Plane.normal_to(normal / abs(normal).max())]


def _turns(scene: SolidScene, spots: _Spots, is_driven: bool) -> list[Plane]:
    """From the plainest on."""
    first = [source_azimuth(scene.case)] if is_driven else []
    planes = [Plane.upright(azimuth) for azimuth in (*first, 0, np.pi / 2)]
    if not (is_driven and isinstance(scene.case.source, Electron)):
        planes.append(Plane.normal_to(np.eye(3)[2]))
    x, y, _ = spots.points[0] - scene.center
    if spots.electric is None:
        return [*planes, Plane.upright(np.arctan2(y, x) % np.pi)]
    azimuths = [np.pi / 4, 3 * np.pi / 4, np.arctan2(y, x)]
    x, y, _ = spots.electric[0]  # the long axis of its ellipse, seen from above
    azimuths.append(np.arctan2(2 * (x * y.conjugate()).real, abs(x) ** 2 - abs(y) ** 2) / 2)
    return planes + [Plane.upright(azimuth % np.pi) for azimuth in azimuths]


def _spots(scene: SolidScene, fields: SolidFields | None) -> _Spots:
    if scene.source_point is not None and (fields is None or fields.driven):
        return _Spots(scene.source_point[None])
    if fields is None or not len(scene.interfaces):
        return _Spots(scene.center[None])
    sides = scene.interfaces
    elements = np.unique(sides[scene.is_shape[sides // 4] | scene.is_shape[scene.mesh.opposite[sides] // 4]] // 4)
    places = simplex.lattice(3, 4)
    points = mapped(scene.mesh.nodes[elements], places).reshape(-1, 3)
    electric = fields.throughout(elements, places).E.reshape(-1, 3)
    strength = np.linalg.norm(electric, axis=1)
    corners = scene.mesh.corners[elements]
    volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).repeat(len(places)) / (6 * len(places))
    top = exceeded_on(min((_SMALLEST * scene.radius) ** 3 / volumes.sum(), 0.1), strength, volumes) or 1.0
    hot = np.flatnonzero((strength >= _HOT * min(top, strength.max())) & (strength <= top / _HOT))
    # Of mirror images, which differ by rounding, always the same one.
    nearness = -np.linalg.norm(points[hot] - scene.center, axis=1).round(3) * bool(scene.cells)
    hot = hot[np.lexsort((points[hot] @ [1, 0.1, 0.01], nearness, (strength[hot] / top).round(4)))[::-1]]
    return _Spots(points[hot], electric[hot])


def _area(scene: SolidScene, plane: Plane) -> float:
    nodes = scene.mesh.nodes[scene.is_shape]
    found = sliced(nodes[reaching(nodes, plane)], 3, plane, 2)
    a, b, c = found.points[found.cells].T
    return float(abs(cross(b - a, c - a)).sum() / 2)
