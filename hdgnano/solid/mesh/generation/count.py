"""Foresee the number of tetrahedra, to refuse what cannot be solved before gmsh spends minutes on it."""

from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh.generation.assembly import Assembly
from hdgnano.solid.mesh.generation.sizes import Sizes

_PER_SQUARE = 5.0  # tetrahedra on a square of a surface, one size wide
_PER_CUBE = 4.5
_PER_STEP = 25.0  # around a piece of a curve, one size long


def expected_count(model: Any, assembly: Assembly, sizes: Sizes) -> tuple[float, Array]:
    """(tetrahedra within a factor of about three, the place that asks for most)."""
    shares: list[tuple[float, Array]] = []
    for patch, largest in zip(assembly.patches, sizes.on_patches):
        for face in patch.faces:
            across, along = (np.minimum(sizes.at(face.points, is_stretched), largest) for is_stretched in (False, True))
            # The few points of a flat face would each stand for far too much of it.
            counts = face.areas / (largest**2 if face.is_flat else across * along)
            shares.append((_PER_SQUARE * counts.sum(), face.points[counts.argmax()]))
    for curve in assembly.borders:
        (low,), (high,) = model.getParametrizationBounds(1, curve)
        points = np.reshape(model.getValue(1, curve, np.linspace(low, high, 9)), (-1, 3))
        steps = model.occ.getMass(1, curve) / np.median(sizes.at(points, is_stretched=True))
        shares.append((_PER_STEP * max(steps - 2, 0), points[4]))
    for cell, (volume, largest) in enumerate(zip(assembly.volumes, sizes.in_cells)):
        points = np.concatenate([patch.faces[0].points for patch in assembly.patches if cell in patch.cells])
        shares.append((_PER_CUBE * volume / largest**3, points.mean(axis=0)))
    return sum(count for count, _ in shares), max(shares, key=lambda share: share[0])[1]
