"""A surface mesh that is being improved, and how good its triangles are."""

from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh.generation.assembly import Assembly
from hdgnano.solid.mesh.generation.kernel import closest
from hdgnano.solid.mesh.generation.sizes import Sizes
from hdgnano.solid.mesh.generation.sketch import unit
from hdgnano.solid.mesh.generation.surface import Surface

LONG = 1.42  # in units of the size
NEXT, PREVIOUS = [1, 2, 0], [2, 0, 1]
_WIDEST_TURN = 1.35  # radians along an edge; maps of degree 5 follow that to 3e-5
_UPRIGHT = 0.6  # the cosine between the normals of a triangle and of its surface
_OPEN = 0.5  # the Jacobian in a corner between curved edges, as a share of the straight one


class Patchwork:
    """Only the vertices inside a patch are free. Those on curves are already spaced as they should be."""

    def __init__(self, model: Any, assembly: Assembly, sizes: Sizes, surface: Surface) -> None:
        self.model, self.assembly, self.sizes = model, assembly, sizes
        self.points, self.triangles, self.patches = surface.points.copy(), surface.triangles.copy(), surface.patches
        self.count, self.metrics = len(self.points), sizes.metrics(self.points)
        self.keys = np.unique(self.patches[:, None] * self.count + self.triangles)
        self.is_free = np.bincount(self.keys % self.count, minlength=self.count) == 1
        self.is_free[surface.segments] = False
        self.is_free[np.linalg.norm(self.points[:, None] - assembly.pins, axis=2).min(axis=1, initial=1) < 1e-7] = False
        self.is_flat = np.array([patch.is_flat or patch.is_faceted for patch in assembly.patches])
        middles = self.points[surface.segments].mean(axis=1)
        bulges = np.zeros((len(middles) + 1, 3))
        for curve in (curve for curve in np.unique(surface.curves).tolist() if model.getType(1, curve) != "Line"):
            its = np.flatnonzero(surface.curves == curve)
            bulges[its] = closest(model, 1, curve, middles[its])[0] - middles[its]
        borders = np.append(self.edge_keys(*surface.segments.T), -1)  # never empty
        self.borders, self.bulges = np.sort(borders), bulges[np.argsort(borders)]
        self.normals = np.zeros((len(self.keys), 3))
        for number, patch in enumerate(assembly.patches):
            its = self.keys // self.count == number
            self.normals[its] = patch.faces[0].normals_near(self.points[self.keys[its] % self.count])
        normals = self.normals[self.places(self.patches, self.triangles)].sum(axis=1)
        is_reversed = (_crossed(self.points[self.triangles]) * normals).sum(axis=1) < 0
        # By whole faces, since one triangle that gmsh has folded over must stay the odd one.
        for number, patch in enumerate(assembly.patches):
            if not patch.is_flat:
                is_reversed[self.patches == number] = is_reversed[self.patches == number].mean() > 0.5
        self.triangles[is_reversed] = self.triangles[is_reversed, ::-1]
        self.turns = np.array([_WIDEST_TURN if patch.is_outer else sizes.turn * LONG for patch in assembly.patches])

    def edge_keys(self, first: Array, second: Array) -> Array:
        return np.asarray(np.minimum(first, second) * self.count + np.maximum(first, second))

    def places(self, patches: Array, vertices: Array) -> Array:
        return np.searchsorted(self.keys, patches[:, None] * self.count + vertices)

    def judge(self, triangles: Array, patches: Array, corners: Array | None = None) -> tuple[Array, Array]:
        """(shape, (t, 3) the length from each corner to the next). One that leans over has a shape below 0."""
        corners = self.points[triangles] if corners is None else corners
        steps, normals = corners[:, NEXT] - corners, self.normals[self.places(patches, triangles)]
        squares = ((steps[:, None] @ self.metrics[triangles]) * steps[:, None]).sum(axis=3)  # (t, corner, side)
        squares = np.maximum(squares, ((steps**2).sum(axis=2) / self.sizes.on_patches[patches, None] ** 2)[:, None])
        turns = np.arccos((normals * normals[:, NEXT]).sum(axis=2).clip(-1, 1))
        lengths = (squares[:, [0, 1, 2], [0, 1, 2]] * squares[:, NEXT, [0, 1, 2]]) ** 0.25
        lengths = np.maximum(lengths, LONG * turns / self.turns[patches, None].clip(max=_WIDEST_TURN))
        mean = (squares / squares.sum(axis=2, keepdims=True).clip(1e-300)).mean(axis=1)
        shapes = np.sqrt(3 * (1 - 2 * (mean**2).sum(axis=1)).clip(0))
        upright = (normals @ unit(_crossed(corners))[:, :, None]).min(axis=(1, 2))
        shapes *= upright * self.openings(triangles, patches, corners)
        return np.where(upright > _UPRIGHT, shapes, upright - 1), lengths

    def openings(self, triangles: Array, patches: Array, corners: Array) -> Array:
        """(t,): at most 1, and below 0 where an edge that follows a curve turns a corner inside out."""
        keys = self.edge_keys(triangles, triangles[:, NEXT])
        found = np.searchsorted(self.borders, keys).clip(max=len(self.borders) - 1)
        is_border = self.borders[found] == keys
        steps, bulges = corners[:, NEXT] - corners, 4 * self.bulges[found] * is_border[..., None]
        leaving, arriving = steps + bulges, (steps - bulges)[:, PREVIOUS]
        normals = self.normals[self.places(patches, triangles)]
        straight = (normals @ _crossed(corners)[:, :, None])[..., 0]
        shares = (np.cross(arriving, leaving) * normals).sum(axis=2) / np.where(straight > 0, straight, np.nan)
        is_pointed = is_border & is_border[:, PREVIOUS] & ((leaving * arriving).sum(axis=2) < 0)  # the patch itself is
        least = np.where(is_pointed | ~(straight > 0), 1, shares / _OPEN).min(axis=1)
        return np.clip(least, np.where(self.is_flat[patches], 0.5, -1), 1)  # in a plane, the other edges can give way


def _crossed(corners: Array) -> Array:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
