"""What the outputs need of a case: the names of its materials, and a metal surface to keep a distance from."""

from collections.abc import Mapping
from typing import Any

from hdgnano.case.keys.schema import SourceKeys
from hdgnano.case.resolve.problems import Problems
from hdgnano.case.resolve.regions import Regions
from hdgnano.case.resolve.scene import Scene
from hdgnano.regions import BACKGROUND


def check_surface_distance(distance: float, source: SourceKeys | None, scene: Scene, problems: Problems) -> None:
    key = "output.surface_distance"
    if not distance:
        problems.add(key, "must be above 0, since the field jumps on the surface itself. Try 0.5 nm.")
    if source and source.type in ("dipole", "electron"):
        problems.add(
            key,
            f'needs a plane wave: the field of source.type = "{source.type}" has no one strength to refer the means '
            "to. Remove the key, and use output.probes.",
        )
    elif source and _is_mixed(source, scene):
        problems.add(
            key,
            "needs one polarised wave, and on wires a linear one. Give one incidence, with TM or TE.",
        )
    if not scene.has_scatterer:
        problems.add(key, "needs shapes. Above bare layers one point of output.probes says it all.")
    elif all(material and not material.is_metal for material in scene.materials):
        problems.add(key, "is measured from a metal, and the case has none. Remove the key, or use output.probes.")


def _is_mixed(source: SourceKeys, scene: Scene) -> bool:
    is_split = source.polarization in ("left", "right") and not scene.is_in_space
    return is_split or source.polarization == "unpolarized" or isinstance(source.incidence, tuple | str)


def region_names(document: Mapping[str, Any], regions: Regions, scene: Scene) -> tuple[str, ...]:
    """Shapes of equal materials share a region, which then has all their names, as in "core+shell"."""
    written = [table["material"] for table in document.get("shapes", [])]
    if scene.mesh.file:
        written += (document["mesh"].get("regions") or {}).values()
    folded = {name.casefold(): name for name in regions.defined}
    given = dict.fromkeys(name if name in regions.defined else folded.get(name.strip().casefold()) for name in written)
    unshared = {BACKGROUND, *(layer.region for layer in scene.layers)}
    names = []
    for region, material in enumerate(filter(None, regions.used)):
        alike = [name for name in given if name and regions.defined[name] == material]
        names.append("+".join(alike) if alike and region not in unshared else material.name)
    return tuple(names)
