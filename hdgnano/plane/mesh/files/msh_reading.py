"""Open the user's gmsh mesh, without ever letting gmsh run it as a script."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import MeshFile
from hdgnano.errors import InputError
from hdgnano.geometry.gmsh_session import gmsh_model
from hdgnano.machine.workers import WorkerDied, run_isolated
from hdgnano.plane.mesh.files.msh_groups import Entity, Piece, entity_groups, lost_groups, with_regions
from hdgnano.text import decode

SAVE_AGAIN = "Save the mesh again from gmsh, in format 2.2 or 4.1."

# From gmsh's mesh, the ascending tags of the nodes, their (node, 3) places in nm, and the groups of each entity.
Reader = Callable[[Any, Array, Array, dict[int, list[int]]], list[Piece]]


def read_elements(file: MeshFile, entity: Entity, read: Reader) -> tuple[Array, Array, Array]:
    """(vertices, nodes, regions) of the elements that `read` finds."""
    content = file.content
    if not re.match(rb"\$MeshFormat\s+\S+ 1 ", content):  # not binary
        content = re.sub(r"\A\s*(\$Comments.*?\$EndComments\s*)?", "", decode(content), flags=re.DOTALL).encode()
    header = re.match(rb"\$MeshFormat[ \t\r]*\n\s*(\d)", content)
    if not header:
        raise InputError(f"is not a gmsh mesh: it does not start with $MeshFormat. Mesh a .geo first. {SAVE_AGAIN}")
    # gmsh would run a NAME.msh.opt that lies beside the file, so it gets a copy in an empty folder.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(content)
        try:
            pieces, names, has_groups = run_isolated(
                lambda: _open(copy, file, entity, read, groups_as_entities=header[1] == b"2")
            )
            if header[1] == b"2" and not names:
                pieces, names, has_groups = run_isolated(
                    lambda: _open(copy, file, entity, read, groups_as_entities=False)
                )
        except WorkerDied:
            raise InputError(f"is damaged: gmsh crashed on it. {SAVE_AGAIN}") from None
    try:
        return with_regions(pieces, names, file, entity)
    except InputError as error:
        if header[1] == b"2" and not has_groups:
            raise lost_groups(content, error, entity) from None
        raise


def _open(
    path: Path, file: MeshFile, entity: Entity, read: Reader, groups_as_entities: bool
) -> tuple[list[Piece], dict[int, str], bool]:
    """(the pieces, the name of each group, whether the groups are true ones)."""
    with gmsh_model() as gmsh:
        # In version 2 each element names its own group, and many writers give all of them one entity.
        gmsh.option.setNumber("Mesh.SwitchElementTags", groups_as_entities)
        try:
            gmsh.merge(str(path))
        except Exception as error:  # gmsh raises nothing more specific
            raise InputError(f"is damaged ({str(error).replace(str(path), file.name)}). {SAVE_AGAIN}") from None
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        order = np.argsort(tags)
        tags, coordinates = tags[order], coordinates.reshape(-1, 3)[order] * file.unit
        groups, names, has_groups = entity_groups(gmsh.model, entity.dimension, groups_as_entities)
        return read(gmsh.model.mesh, tags, coordinates, groups), names, has_groups
