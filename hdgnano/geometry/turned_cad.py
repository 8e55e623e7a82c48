"""How far the volumes of a CAD file reach in any direction."""

import hashlib
import math
import tempfile
from functools import lru_cache
from pathlib import Path

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.geometry.cad import add_cad, cad_points
from hdgnano.geometry.gmsh_session import gmsh_model, run_limited
from hdgnano.geometry.solids import Cad
from hdgnano.machine.workers import WorkerDied

_SECONDS = 60


def cad_reach(form: Cad, direction: Array) -> float:
    """Its points hold the extremes only along its own axes, so for any other direction a copy is turned."""
    if np.count_nonzero(direction) == 1:
        return float((cad_points(form) @ direction).max())
    return float(cad_points(_upright(form, *direction.tolist()))[:, 2].max())


@lru_cache(maxsize=8)
def _upright(form: Cad, x: float, y: float, z: float) -> Cad:
    """With that direction along z."""

    def turned() -> bytes:
        with gmsh_model() as gmsh, tempfile.TemporaryDirectory() as folder:
            gmsh.model.occ.rotate(add_cad(gmsh, form), 0, 0, 0, y, -x, 0, math.atan2(math.hypot(x, y), z))
            gmsh.model.occ.synchronize()
            gmsh.write(str(path := Path(folder, "turned.brep")))
            return path.read_bytes()

    try:
        content = run_limited(turned, _SECONDS)
    except WorkerDied:
        raise InputError("cannot be turned to find its lowest point: gmsh failed. Give center, not bottom.") from None
    return Cad(content, hashlib.sha256(content).hexdigest(), ".brep", 1.0)
