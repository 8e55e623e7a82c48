"""The physical groups of a gmsh file, and the materials that a case gives them."""

import re
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import MeshFile
from hdgnano.errors import InputError, describe_point
from hdgnano.plane.mesh.mesh import Mesh
from hdgnano.text import suggest

Piece = tuple[list[int], Array, Array]  # the groups that some triangles are in, their corners and their nodes

_PART_OF_GROUP = re.compile(r"_part\{[\d,]+\}_physical\{-?(\d+)\}_dim\{2\}")  # gmsh's name for one in a partition
_NAMED_SURFACE = re.compile(rb'\$PhysicalNames[^$]*?\n\s*2\s+\d+\s+"')
_SAVE_ALL = "Mesh.SaveAll = 1 (-save_all) drops the physical groups from a file of format 2.2"
_KEEP_GROUPS = "Save it with Mesh.SaveAll = 0, or in format 4.1."


def surface_groups(model: Any, groups_as_entities: bool) -> tuple[dict[int, list[int]], dict[int, str], bool]:
    """(the groups of each surface, the name of each group, whether the groups are true ones).

    In a file without groups the surfaces stand in for them.
    """
    # Ghosts repeat the elements along the borders of partitions.
    surfaces = [tag for _, tag in model.getEntities(2) if not model.getType(2, tag).startswith("Ghost")]
    _require_all_partitions(model, surfaces)
    groups = {tag: model.getPhysicalGroupsForEntity(2, tag).tolist() for tag in surfaces}
    has_groups = groups_as_entities or any(groups.values())
    if groups_as_entities or not has_groups:
        parents = {tag: model.getParent(2, tag) for tag in surfaces}
        groups = {tag: [parent if dimension == 2 else tag] for tag, (dimension, parent) in parents.items()}
    groups = {tag: [_whole_group(model, group) for group in listed] for tag, listed in groups.items()}
    numbers = {group for listed in groups.values() for group in listed if group or not groups_as_entities}
    # A surface that stands in for a group must not take the name of a lost group with its number.
    names = {group: model.getPhysicalName(2, group) if has_groups else "" for group in sorted(numbers)}
    return groups, names, has_groups


def _whole_group(model: Any, group: int) -> int:
    """A negative number only says that the surface is reversed in its group."""
    part = _PART_OF_GROUP.fullmatch(model.getPhysicalName(2, abs(group)))
    return int(part[1]) if part else abs(group)


def _require_all_partitions(model: Any, surfaces: list[int]) -> None:
    filled = [tag for tag in surfaces if len(model.mesh.getElementTypes(2, tag))]
    present, count = {int(n) for tag in filled for n in model.getPartitions(2, tag)}, model.getNumberOfPartitions()
    if len(present) == 1 and count > 1:
        raise InputError(
            f"holds only partition {present.pop()} of a mesh. Save all in one file: Mesh.PartitionSplitMeshFiles = 0."
        )


def lost_groups(content: bytes, error: InputError) -> InputError:
    """The true cause, for a file of version 2 in which no element has a group."""
    if _NAMED_SURFACE.search(content):
        return InputError(f"names physical surfaces, but none of its elements is in one: {_SAVE_ALL}. {_KEEP_GROUPS}")
    return InputError(
        f"has no physical groups, so its surfaces go by their own numbers. If it should have some: {_SAVE_ALL}. "
        f"{_KEEP_GROUPS}",
        *error.problems,
    )


def with_regions(pieces: list[Piece], names: dict[int, str], file: MeshFile) -> Mesh:
    """The mesh of the pieces, each triangle with the region that the case gives its group."""
    assigned: dict[int, int] = {}
    problems = []
    for key, region in file.regions:
        exact = [group for group, name in names.items() if key == name] or [g for g in names if key == str(g)]
        matches = exact or [group for group, name in names.items() if key.casefold() == name.casefold()]
        assigned |= dict.fromkeys(matches, region)
        if not matches and file.all_must_exist:
            remedy = suggest(key, [name or str(group) for group, name in names.items()]) if names else "It has none."
            problems.append(f'has no Physical Surface "{key}", which mesh.regions names. {remedy}')

    corners, nodes = (np.concatenate([piece[part] for piece in pieces]) for part in (1, 2))
    # Version 2 repeats an element for each group that it is in.
    _, first, which = np.unique(np.sort(corners), axis=0, return_index=True, return_inverse=True)
    members = np.split(which.ravel(), np.cumsum([len(piece[1]) for piece in pieces])[:-1])
    regions = np.full(len(first), -1)
    for (groups, _, piece_nodes), triangles in zip(pieces, members):
        for region in {assigned[group] for group in groups if group in assigned}:
            if (clash := (regions[triangles] >= 0) & (regions[triangles] != region)).any():
                place = describe_point(piece_nodes[clash][0].mean())
                problems.append(f"has groups of different materials that overlap near {place}. Give each surface one.")
            regions[triangles] = region
    unassigned = {}
    for (groups, _, piece_nodes), triangles in zip(pieces, members):
        if len(stray := piece_nodes[regions[triangles] < 0]):
            label = next((names[group] or str(group) for group in groups if group in names), "")
            unassigned[label] = stray[0].mean()
    problems += [
        f'its group "{label}", near {describe_point(place)}, has no material. Add "{label}" = "background", or a '
        "material's name, to mesh.regions."
        if label
        else f"its elements near {describe_point(place)} are in no group, and were saved all the same, as "
        "Mesh.SaveAll = 1 (-save_all) does. Put each surface in a Physical Surface, or save with Mesh.SaveAll = 0."
        for label, place in unassigned.items()
    ]
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return Mesh(np.unique(corners[first], return_inverse=True)[1].reshape(-1, 3), nodes[first], regions)
