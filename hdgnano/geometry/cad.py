"""Read the volumes of a STEP or BREP file."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.geometry.gmsh_session import gmsh_model, gmsh_options, run_limited
from hdgnano.geometry.solids import Cad
from hdgnano.machine.workers import WorkerDied

_EXPORT_AGAIN = "Export it again as a solid, in STEP or BREP."
_SECONDS = 60
_GRID = 17
_ZOOMS = 7
_SI_LENGTH = re.compile(rb"SI_UNIT\s*\(\s*(?:\.(\w+)\.|\$)\s*,\s*\.METRE\.\s*\)")
_OTHER_LENGTH = re.compile(rb"CONVERSION_BASED_UNIT\s*\(\s*'(INCH|FOOT|MIL)'", re.IGNORECASE)
_MILLIMETRES = {
    b"": 1e3, b"KILO": 1e6, b"DECI": 1e2, b"CENTI": 10, b"MILLI": 1, b"MICRO": 1e-3, b"NANO": 1e-6,
    b"INCH": 25.4, b"FOOT": 304.8, b"MIL": 0.0254,
}  # fmt: skip


def add_cad(gmsh: Any, form: Cad) -> list[tuple[int, int]]:
    """The file's volumes in nm, added to the current model."""
    is_step = form.suffix == ".step"
    if (b"ISO-10303-21" if is_step else b"CASCADE Topology") not in form.content[:4096]:
        raise InputError(f"is not a {'STEP' if is_step else 'BREP'} file. {_EXPORT_AGAIN}")
    content, scale = form.content, form.unit
    if is_step:
        # The reader converts to mm, where a file in nm would fall below its tolerances. So it is relabelled.
        if other := _OTHER_LENGTH.search(content):
            scale /= _MILLIMETRES[other[1].upper()]
        else:
            content = _SI_LENGTH.sub(b"SI_UNIT(.MILLI.,.METRE.)", content)
    with tempfile.TemporaryDirectory() as folder, gmsh_options(gmsh, {"Geometry.OCCScaling": scale}), _quiet():
        copy = Path(folder, "shape" + form.suffix)
        copy.write_bytes(content)
        try:
            found = gmsh.model.occ.importShapes(str(copy))
        except Exception:  # gmsh raises nothing more specific
            raise InputError(f"is damaged: gmsh cannot read it. {_EXPORT_AGAIN}") from None
    if not (volumes := [(dimension, tag) for dimension, tag in found if dimension == 3]):
        raise InputError(f"holds no volume, at most surfaces or curves. {_EXPORT_AGAIN}")
    return volumes


@contextmanager
def _quiet() -> Iterator[None]:
    """The kernel prints what it dislikes in a file."""
    saved, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(nowhere)


@lru_cache(maxsize=8)
def cad_points(form: Cad) -> Array:
    """(point, 3) on its surface, in nm and its own axes. They include the extremes along those axes."""
    try:
        return run_limited(lambda: _points(form), _SECONDS)
    except WorkerDied:
        raise InputError(f"is damaged or too intricate: gmsh crashed or stalled on it. {_EXPORT_AGAIN}") from None


def _points(form: Cad) -> Array:
    with gmsh_model() as gmsh:
        add_cad(gmsh, form)
        gmsh.model.occ.synchronize()
        model = gmsh.model
        entities = model.getEntities(1) + [face for face in model.getEntities(2) if model.getType(*face) != "Plane"]
        try:
            grids = [_grid(model, entity, _GRID, *model.getParametrizationBounds(*entity)) for entity in entities]
            points = np.concatenate([places for _, places in grids])
            near = 0.02 * np.ptp(points, axis=0).max()
            extremes = [
                _extreme(model, entity, parameters[(places @ direction).argmax()], direction)
                for direction in np.vstack([np.eye(3), -np.eye(3)])
                for entity, (parameters, places) in zip(entities, grids)
                if len(places) and (places @ direction).max() > (points @ direction).max() - near
            ]
        except Exception as error:
            raise InputError(f"has a surface that gmsh cannot evaluate ({error}). {_EXPORT_AGAIN}") from None
    return np.vstack([points, extremes])


def _grid(model: Any, entity: tuple[int, int], count: int, low: Array, high: Array) -> tuple[Array, Array]:
    """(parameters, places) of an even grid, as far as it lies on the curve or face."""
    grid = np.stack(np.meshgrid(*np.linspace(low, high, count).T), axis=-1).reshape(-1, entity[0])
    if entity[0] == 2:
        grid = grid[lie_on_face(model, entity[1], grid)]
    return grid, np.reshape(model.getValue(*entity, grid.ravel()) if len(grid) else [], (-1, 3))


def _extreme(model: Any, entity: tuple[int, int], start: Array, direction: Array) -> Array:
    low, high = model.getParametrizationBounds(*entity)
    best, reach = start, (high - low) / (_GRID - 1)
    for _ in range(_ZOOMS):
        grid, places = _grid(model, entity, 7, np.maximum(best - reach, low), np.minimum(best + reach, high))
        best, reach = grid[(places @ direction).argmax()] if len(grid) else best, reach / 3
    return np.asarray(model.getValue(*entity, best))


def lie_on_face(model: Any, face: int, parameters: Array) -> Array:
    """Which of the (point, 2) parameters lie within the face's boundary. gmsh only counts them."""
    count = model.isInside(2, face, parameters.ravel(), parametric=True) if len(parameters) else 0
    if count in (0, len(parameters)):
        return np.full(len(parameters), count > 0)
    return np.array([model.isInside(2, face, pair, parametric=True) > 0 for pair in parameters])
