"""Look at the solids before meshing them: where they lie, and which mirror planes they have."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError, HdgnanoError
from hdgnano.geometry.gmsh_session import gmsh_model, gmsh_options, run_limited
from hdgnano.geometry.solids import Solid
from hdgnano.machine.workers import WorkerDied
from hdgnano.regions import Layer
from hdgnano.solid.mesh.generation.bodies import build_bodies
from hdgnano.solid.mesh.generation.failures import describe_place, names_of
from hdgnano.solid.mesh.generation.forms import CAD_OPTIONS
from hdgnano.solid.mesh.generation.symmetry import find_mirrors
from hdgnano.solid.mesh.mirrors import Mirrors

_SECONDS = 60
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Layout:
    """`points` (n, 3) lie on the surfaces of all solids, also where these are covered."""

    mirrors: Mirrors
    points: Array


def survey(solids: Sequence[Solid], layers: Sequence[Layer], use_symmetry: bool) -> Layout:
    return _survey(tuple(solids), bool(layers), use_symmetry)


@lru_cache(maxsize=16)
def _survey(solids: tuple[Solid, ...], is_layered: bool, use_symmetry: bool) -> Layout:
    if not solids:
        return Layout(Mirrors(planes=(0, 1, 2)[: 3 - is_layered] if use_symmetry else ()), np.zeros((0, 3)))
    return looked_at(solids, lambda: _look(solids, is_layered, use_symmetry))


def looked_at(solids: Sequence[Solid], look: Callable[[], Found]) -> Found:
    """In a process of its own, whose failure names the solids."""
    try:
        return run_limited(look, _SECONDS + len(solids))
    except WorkerDied:
        reason = "it crashed or stalled"
    except HdgnanoError:
        raise
    except Exception as error:  # gmsh raises nothing more specific
        reason = str(error)
    place = describe_place(np.mean([solid.origin for solid in solids], axis=0))
    raise ComputationError(f"gmsh cannot build {names_of(solids)}, around {place}: {reason}.")


def _look(solids: tuple[Solid, ...], is_layered: bool, use_symmetry: bool) -> Layout:
    with gmsh_model() as gmsh, gmsh_options(gmsh, CAD_OPTIONS):
        bodies = build_bodies(gmsh, solids)
        points = np.concatenate([body.points for body in bodies])
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        if use_symmetry:
            return Layout(find_mirrors(gmsh.model, bodies, middle, is_layered), points)
        return Layout(Mirrors(tuple(middle.tolist())), points)
