"""What a view in three dimensions holds and how it is framed: the shapes, and a block of the layers around them."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hdgnano.arrays import Array, as_pairs
from hdgnano.errors import InputError
from hdgnano.plots.camera import Camera
from hdgnano.plots.options import PlotOptions, three_numbers
from hdgnano.plots.scene import Window, source_azimuth
from hdgnano.plots.solids.raster import Screen, Specks, Surface
from hdgnano.plots.solids.scene import SolidScene
from hdgnano.plots.solids.slicing import Plane
from hdgnano.regions import Layer

_TURN = np.radians(-62)  # of the eye, from the plane at --azimuth
_ELEVATION, _ELEVATION_IF_FLAT = 22, 42  # degrees
_BORDER, _DEPTH = 0.45, 0.28  # of the shapes' radius: how far the block reaches beside them, and below
_OF_LATTICE = 0.45  # the share of that for several cells
_MOST_TRIANGLES = 120_000


@dataclass(frozen=True, eq=False)
class Stage:
    """`block` (2, 3) holds the lowest and the highest corner of what is drawn of the layers."""

    scene: SolidScene
    screen: Screen
    block: Array

    @classmethod
    def of(cls, scene: SolidScene, options: PlotOptions, held: Array, with_layers: bool = True) -> "Stage":
        """With room for the (point, 3) points that are `held`."""
        if options.plane is not None:
            raise InputError("--plane: turns a cut. Turn a view in three dimensions with --azimuth and --elevation.")
        azimuth = 0.0 if options.azimuth is None else source_azimuth(scene.case, options.azimuth)
        extent = np.ptp(scene.bounds, axis=0)
        usual = _ELEVATION_IF_FLAT if extent[2] < 0.55 * extent[:2].min() else _ELEVATION
        elevation = usual if options.elevation is None else options.elevation
        is_overhead = abs(elevation) == 90  # then x runs to the right, as in a map
        camera, block = Camera.at(azimuth + (-np.pi / 2 if is_overhead else _TURN), elevation), _block(scene)
        if options.zoom:
            through = scene.center if options.through is None else three_numbers("--through", options.through)
            middle = Plane.upright(azimuth).through(through).in_space(np.array(complex(*options.zoom[:2])))
            return cls(scene, Screen(camera, Window.square(complex(camera.flat(middle)), options.zoom[2] / 2)), block)
        if options.through is not None:
            raise InputError("--through: in a view in three dimensions it places the centre of --zoom. Add that.")
        corners = np.array(list(product(*block.T)))[: 8 if with_layers and scene.case.layers else 0]
        flat = as_pairs(camera.flat(np.concatenate([held, corners])))
        low, high = flat.min(axis=0), flat.max(axis=0)
        low, high = low - np.array([0.14, 0.12]) * (high - low).max(), high + 0.05 * (high - low).max()  # for the axes
        return cls(scene, Screen(camera, Window(complex(*(low + high)) / 2, complex(*(high - low)) / 2)), block)

    def degree(self, sides: int) -> int:
        """Of the flat pieces along the edges of so many sides."""
        return int(np.clip(np.sqrt(_MOST_TRIANGLES / max(sides, 1)), 3, 12))

    def in_block(self, specks: Specks) -> Array:
        slack = 1e-6 * self.scene.radius
        return np.asarray(((specks.points >= self.block[0] - slack) & (specks.points <= self.block[1] + slack)).all(1))

    def slab(self, layer: Layer) -> Surface | None:
        """The six faces of the layer's part of the block, if it has any."""
        box = self.block.copy()
        box[:, 2] = np.clip([layer.bottom, layer.top], *self.block[:, 2])
        if box[0, 2] >= box[1, 2]:
            return None
        corners = np.array(list(product((0, 1), repeat=3)))
        faces = np.concatenate([corners[corners[:, axis] == end] for axis in range(3) for end in (0, 1)])
        normals = np.kron(np.eye(3), [[-1], [1]]).repeat(4, axis=0)
        triangles = (4 * np.arange(6)[:, None, None] + [[0, 1, 3], [0, 3, 2]]).reshape(-1, 3)
        return Surface(triangles, box[faces, np.arange(3)], normals, np.ones((len(faces), 3)))

    def is_among_shapes(self, specks: Specks) -> Array:
        """There the mesh knows the faces of the layers, which a shape may pierce."""
        (bottom, top), heights, slack = self.scene.bounds[:, 2], specks.points[:, 2], 1e-6 * self.scene.radius
        is_level = (bottom - slack <= heights) & (heights <= top + slack)
        if cells := self.scene.cells:
            held, fractions = cells.fractions(self.scene.shape_points), cells.fractions(specks.points)
            is_among = (fractions > held.min(axis=0) - 0.01) & (fractions < held.max(axis=0) + 0.01)
            return np.asarray(is_level & is_among.all(axis=1) & cells.hold(specks.points))
        axis = self.scene.mesh.corners.reshape(-1, 3)[:, :2]
        axis = (axis.min(axis=0) + axis.max(axis=0)) / 2
        reach = np.linalg.norm(self.scene.shape_points[:, :2] - axis, axis=1).max()
        return np.asarray(is_level & (np.hypot(*(specks.points[:, :2] - axis).T) <= 1.001 * reach))


def _block(scene: SolidScene) -> Array:
    radius = scene.radius * (_OF_LATTICE if scene.cells else 1)
    block = scene.bounds + radius * np.outer([-1, 1], [_BORDER, _BORDER, _DEPTH])
    if scene.case.layers:  # down into the first that lies wholly below the shapes, if that is near
        below = max((layer.top for layer in scene.case.layers if layer.top < scene.center[2]), default=np.inf)
        lowest = min(layer.top for layer in scene.case.layers)
        depth = lowest if lowest > below - scene.radius else below
        block[0, 2] = min(block[0, 2], max(depth, scene.bounds[0, 2] - 4 * scene.radius) - _DEPTH * radius)
    return block
