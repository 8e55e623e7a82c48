"""The cheapest exact method for shapes in space, and the keys that tetrahedra do not take."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hdgnano.case.keys.schema import NumericsKeys, SourceKeys
from hdgnano.case.resolve.problems import Problems
from hdgnano.geometry.coaxial import UP, as_revolved, lie_along, sections
from hdgnano.geometry.shapes import Body
from hdgnano.geometry.solids import Solid


def as_particles(
    solids: Sequence[Solid], source: SourceKeys | None, numerics: NumericsKeys | None
) -> list[Body] | None:
    """Their sections, if they can be solved as one body of revolution."""
    revolved = list(filter(None, map(as_revolved, solids)))
    if len(revolved) < len(solids) or (numerics and numerics.geometry == "solid") or (source and source.azimuth):
        return None
    return sections(revolved, np.zeros(3), UP) if lie_along(revolved, np.zeros(3), UP) else None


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
