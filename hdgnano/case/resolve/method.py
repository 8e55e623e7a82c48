"""The cheapest exact method for shapes in space, and the keys that tetrahedra do not take."""

from collections.abc import Mapping, Sequence
from typing import Any

from hdgnano.case.keys.schema import NumericsKeys, SourceKeys
from hdgnano.case.resolve.problems import Problems
from hdgnano.geometry.coaxial import as_revolved, common_frame, sections
from hdgnano.geometry.frame import Frame
from hdgnano.geometry.shapes import Body
from hdgnano.geometry.solids import Solid


def as_particles(
    solids: Sequence[Solid], has_layers: bool, source: SourceKeys | None, numerics: NumericsKeys | None
) -> tuple[list[Body], Frame] | None:
    """Their sections and the frame of these, if they can be solved as one body of revolution."""
    revolved = list(filter(None, map(as_revolved, solids)))
    if len(revolved) < len(solids) or (numerics and numerics.geometry == "solid"):
        return None
    has_upright_source = bool(source and (source.type == "electron" or isinstance(source.incidence, tuple)))
    frame = common_frame(revolved, is_upright=has_layers or has_upright_source)
    return (sections(revolved, frame), frame) if frame else None


def refuse_on_tetrahedra(mesh: Any, fillets: Mapping[str, float], problems: Problems) -> None:
    for name in fillets:
        problems.add(
            f"{name}.fillet",
            "serves wires and bodies of revolution, and this case is solved on tetrahedra. Remove the key, or draw "
            'the rounded joint as type = "revolved" or "cad".',
        )
    reasons = {
        "layers": "The run refines under nonlocal surfaces by itself. Remove the key.",
        "geometry_order": "Their curved faces follow the order by themselves. Remove the key.",
        "revolve": "Remove the key, or give a mesh of the half section.",
    }
    for key, remedy in reasons.items():
        if isinstance(mesh, dict) and mesh.get(key, False) is not False and (key != "revolve" or "file" in mesh):
            problems.add(f"mesh.{key}", f"serves triangles, and this case is solved on tetrahedra. {remedy}")
