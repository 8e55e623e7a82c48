"""The physical groups of a gmsh file, and the materials that a case gives them."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import MeshFile
from hdgnano.errors import InputError, describe_point
from hdgnano.text import suggest

Piece = tuple[list[int], Array, Array]  # the groups that some elements are in, their corners and their nodes

_PART_OF_GROUP = re.compile(r"_part\{[\d,]+\}_physical\{-?(\d+)\}_dim\{[23]\}")  # gmsh's name for one in a partition
_SAVE_ALL = "Mesh.SaveAll = 1 (-save_all) drops the physical groups from a file of format 2.2"
_KEEP_GROUPS = "Save it with Mesh.SaveAll = 0, or in format 4.1."


class Entity(NamedTuple):
    """What the groups consist of: surfaces or volumes."""

    dimension: int
    word: str
    describe: Callable[[Any], str]  # a point of it


SURFACE = Entity(2, "surface", describe_point)


def entity_groups(
    model: Any, dimension: int, groups_as_entities: bool
) -> tuple[dict[int, list[int]], dict[int, str], bool]:
    """(the groups of each surface or volume, the name of each group, whether the groups are true ones).

    In a file without groups the entities stand in for them.
    """
    # Ghosts repeat the elements along the borders of partitions.
    tags = [tag for _, tag in model.getEntities(dimension) if not model.getType(dimension, tag).startswith("Ghost")]
    _require_all_partitions(model, dimension, tags)
    groups = {tag: model.getPhysicalGroupsForEntity(dimension, tag).tolist() for tag in tags}
    has_groups = groups_as_entities or any(groups.values())
    if groups_as_entities or not has_groups:
        parents = {tag: model.getParent(dimension, tag) for tag in tags}
        groups = {tag: [parent if its == dimension else tag] for tag, (its, parent) in parents.items()}
    groups = {tag: [_whole_group(model, dimension, group) for group in listed] for tag, listed in groups.items()}
    numbers = {group for listed in groups.values() for group in listed if group or not groups_as_entities}
    # An entity that stands in for a group must not take the name of a lost group with its number.
    names = {group: model.getPhysicalName(dimension, group) if has_groups else "" for group in sorted(numbers)}
    return groups, names, has_groups


def _whole_group(model: Any, dimension: int, group: int) -> int:
    """A negative number only says that the entity is reversed in its group."""
    part = _PART_OF_GROUP.fullmatch(model.getPhysicalName(dimension, abs(group)))
    return int(part[1]) if part else abs(group)


def _require_all_partitions(model: Any, dimension: int, tags: list[int]) -> None:
    filled = [tag for tag in tags if len(model.mesh.getElementTypes(dimension, tag))]
    present = {int(number) for tag in filled for number in model.getPartitions(dimension, tag)}
    count = model.getNumberOfPartitions()
    if len(present) == 1 and count > 1:
        raise InputError(
            f"holds only partition {present.pop()} of a mesh. Save all in one file: Mesh.PartitionSplitMeshFiles = 0."
        )


def lost_groups(content: bytes, error: InputError, entity: Entity) -> InputError:
    """The true cause, for a file of version 2 in which no element has a group."""
    if re.search(rb'\$PhysicalNames[^$]*?\n\s*%d\s+\d+\s+"' % entity.dimension, content):
        return InputError(
            f"names physical {entity.word}s, but none of its elements is in one: {_SAVE_ALL}. {_KEEP_GROUPS}"
        )
    return InputError(
        f"has no physical groups, so its {entity.word}s go by their own numbers. If it should have some: {_SAVE_ALL}. "
        f"{_KEEP_GROUPS}",
        *error.problems,
    )


def with_regions(
    pieces: list[Piece], names: dict[int, str], file: MeshFile, entity: Entity
) -> tuple[Array, Array, Array]:
    """(vertices, nodes, regions) of the pieces' elements, each with the region that the case gives its group."""
    word, physical = entity.word, f"Physical {entity.word.title()}"
    assigned: dict[int, int] = {}
    problems = []
    for key, region in file.regions:
        exact = [group for group, name in names.items() if key == name] or [g for g in names if key == str(g)]
        matches = exact or [group for group, name in names.items() if key.casefold() == name.casefold()]
        assigned |= dict.fromkeys(matches, region)
        if not matches and file.all_must_exist:
            remedy = suggest(key, [name or str(group) for group, name in names.items()]) if names else "It has none."
            problems.append(f'has no {physical} "{key}", which mesh.regions names. {remedy}')

    corners, nodes = (np.concatenate([piece[part] for piece in pieces]) for part in (1, 2))
    # Version 2 repeats an element for each group that it is in.
    _, first, which = np.unique(np.sort(corners), axis=0, return_index=True, return_inverse=True)
    members = np.split(which.ravel(), np.cumsum([len(piece[1]) for piece in pieces])[:-1])
    regions = np.full(len(first), -1)
    for (groups, _, piece_nodes), elements in zip(pieces, members):
        for region in {assigned[group] for group in groups if group in assigned}:
            if (clash := (regions[elements] >= 0) & (regions[elements] != region)).any():
                place = entity.describe(piece_nodes[clash][0].mean(axis=0))
                problems.append(f"has groups of different materials that overlap near {place}. Give each {word} one.")
            regions[elements] = region
    unassigned = {}
    for (groups, _, piece_nodes), elements in zip(pieces, members):
        if len(stray := piece_nodes[regions[elements] < 0]):
            label = next((names[group] or str(group) for group in groups if group in names), "")
            unassigned[label] = stray[0].mean(axis=0)
    problems += [
        f'its group "{label}", near {entity.describe(place)}, has no material. Add "{label}" = "background", or a '
        "material's name, to mesh.regions."
        if label
        else f"its elements near {entity.describe(place)} are in no group, and were saved all the same, as "
        f"Mesh.SaveAll = 1 (-save_all) does. Put each {word} in a {physical}, or save with Mesh.SaveAll = 0."
        for label, place in unassigned.items()
    ]
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return np.unique(corners[first], return_inverse=True)[1].reshape(len(first), -1), nodes[first], regions
