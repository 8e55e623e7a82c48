"""Halve the cost of boundary layers under a flat face.

A layer cuts every edge that leaves the face, about two from each vertex, and leaves a tiny wedge between the two.
Merging them leaves plain rows of two triangles for each edge of the face.
"""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.plane.mesh.mesh import Mesh, straight_mesh

_WIDEST_ANGLE = np.radians(140)
_MOST_GROWTH = 1.15  # of the longest edge near a merged vertex


def without_wedges(mesh: Mesh, first_of_layers: int) -> Mesh:
    """Merge neighbours at one height among the vertices from the given number on, where no triangle suffers."""
    vertices, triangles, is_free = mesh.vertices, mesh.triangles.copy(), _free_vertices(mesh)
    along = np.diff(vertices[mesh.edges])[:, 0]
    level = np.flatnonzero((mesh.edges >= first_of_layers).all(axis=1) & (abs(along.imag) < 1e-6 * abs(along.real)))
    owners = np.argsort(triangles.ravel(), kind="stable") // 3
    around = np.split(owners, np.cumsum(np.bincount(triangles.ravel()))[:-1])
    is_kept, merged_into = np.ones(len(mesh), dtype=bool), np.arange(len(vertices))
    waiting = mesh.edges[level[np.argsort(abs(along[level]), kind="stable")]].tolist()
    # A wedge can be closed only after the one between it and the face.
    while waiting:
        refused = []
        for pair in waiting:
            ends = merged_into[pair].tolist()
            for gone, stays in (ends, ends[::-1]):
                patch = around[gone][is_kept[around[gone]]]
                moved = patch[(triangles[patch] != stays).all(axis=1)]
                after = np.where(triangles[moved] == gone, stays, triangles[moved])
                if is_free[gone] and len(patch) - len(moved) == 2 and _is_no_worse(vertices, after, triangles[patch]):
                    triangles[moved], is_kept[np.setdiff1d(patch, moved)] = after, False
                    around[stays], merged_into[merged_into == gone] = np.union1d(around[stays], moved), stays
                    break
            else:
                refused.append(pair)
        waiting = refused if len(refused) < len(waiting) else []
    return _with_triangles(mesh, triangles).subset(is_kept)


def _free_vertices(mesh: Mesh) -> Array:
    """Those inside a patch of straight triangles of one region, in which the PML's stretch is one linear function."""
    is_free = np.ones(len(mesh.vertices), dtype=bool)
    straight = straight_mesh(mesh.vertices, mesh.triangles, mesh.regions).nodes
    is_free[mesh.triangles[abs(mesh.nodes - straight).max(axis=1) > 1e-9 * mesh.diameters]] = False
    is_free[mesh.edges[mesh.on_boundary | mesh.on_interface]] = False
    if mesh.stretch is not None:
        in_pml = abs(mesh.stretch).max(axis=1) > 0
        is_free[np.intersect1d(mesh.triangles[in_pml], mesh.triangles[~in_pml])] = False
        is_free[mesh.triangles[mesh.stretch.imag.any(axis=1)]] = False
    return is_free


def _is_no_worse(vertices: Array, after: Array, before: Array) -> bool:
    new, old = (vertices[corners[:, [1, 2, 0]]] - vertices[corners] for corners in (after, before))
    new_angles, old_angles = (np.angle(-sides[:, [2, 0, 1]] / sides) for sides in (new, old))
    is_shapely = new_angles.min() > 0 and new_angles.max() <= max(_WIDEST_ANGLE, old_angles.max())
    return bool(is_shapely and abs(new).max() <= _MOST_GROWTH * abs(old).max())


def _with_triangles(mesh: Mesh, triangles: Array) -> Mesh:
    is_changed = (triangles != mesh.triangles).any(axis=1, keepdims=True)
    nodes = np.where(is_changed, straight_mesh(mesh.vertices, triangles, mesh.regions).nodes, mesh.nodes)
    stretch = None
    if mesh.stretch is not None:
        at_vertices = np.zeros(len(mesh.vertices), dtype=complex)
        at_vertices[mesh.triangles] = mesh.stretch
        stretch = at_vertices[triangles]
    return replace(mesh, triangles=triangles, nodes=nodes, stretch=stretch)
