"""Every cell of docs/support.md works, or is refused by name."""

import numpy as np
import pytest

import hdgnano
from support import ROOT, circle, document, refusal, shape, slow, span

HEADER, _, *ROWS = (
    [cell.strip(" `") for cell in line.strip("|").split("|")]
    for line in (ROOT / "docs/support.md").read_text(encoding="utf-8").splitlines()
    if line.startswith("|")
)
CELLS = [(row[0], row[1], column, cell) for row in ROWS for column, cell in zip(HEADER[2:], row[2:])]
WIRE, SPHERE, GLASS = [circle(4, (0, 8))], [shape("sphere", radius=4, z=8)], [{"material": "glass"}]
EGG = [shape("ellipsoid", semi_axes=[4, 4.1, 3.9], z=8)]
GEOMETRIES = {
    "wires": {"shapes": WIRE},
    "particles": {"shapes": SPHERE},
    "wires on layers": {"shapes": WIRE, "layers": GLASS},
    "particles on layers": {"shapes": SPHERE, "layers": GLASS},
    "gratings": {"shapes": WIRE, "lattice": {"period": 40}},
    "films": {"shapes": [], "layers": [{"material": "metal", "thickness": 10}]},
    "particles in a lattice": {"shapes": SPHERE, "lattice": {"period": [40, 40]}},
    "solids": {"shapes": EGG},
    "solids on layers": {"shapes": EGG, "layers": GLASS},
    "solids in a lattice": {"shapes": EGG, "lattice": {"period": [40, 40]}},
}
# Without --slow: one model in each row, and each study at least once. The cells that need no tetrahedra and solve on no
# mesh always run.
QUICK = {
    ("wires", "plane wave"): ("local", "sweep", "modes", "convergence"),
    ("wires", "dipole"): ("feibelman", "modes", "convergence"),
    ("particles", "plane wave"): ("gnor",),
    ("particles", "dipole"): ("nhd",),
    ("particles", "electron"): ("feibelman", "convergence"),
    ("wires on layers", "plane wave"): ("gnor",),
    ("wires on layers", "dipole"): ("nhd", "convergence"),
    ("particles on layers", "plane wave"): ("local", "convergence"),
    ("particles on layers", "dipole"): ("gnor",),
    ("wires", "tilted plane wave"): ("feibelman",),
    ("wires on layers", "tilted plane wave"): ("gnor",),
    ("gratings", "plane wave"): ("gnor",),
    ("gratings", "oblique plane wave"): ("nhd", "convergence"),
}
NAMED_IN_REFUSALS = {"dipole": "dipole", "electron": "electron", "oblique plane wave": "incidence"}
NAMED_IN_REFUSALS |= {"tilted plane wave": "tilt", "point dipole": "dipole"}


def rough_case(geometry, source, model):
    is_round = geometry.startswith(("particles", "solids"))
    position = [0, 0, 22] if is_round else [0, 22]
    sources = {
        "plane wave": {"incidence": 0},
        "oblique plane wave": {"incidence": 20},
        "dipole": {"type": "dipole", "position": position},
        "tilted plane wave": {"incidence": 10, "tilt": 30},
        "point dipole": {"type": "dipole", "position": [0, 0, 22] if geometry == "films" else [0, 22, 0]},
        "electron": {"type": "electron", "energy": "100 keV", "impact": 60},
    }
    plasmon = 0.575 if is_round else 0.69
    keys = {
        "materials.metal.model": model,
        "materials.metal.d_perp": "0.03+0.01j",
        "materials.metal.damping": "0.05 wp",
    }
    keys["numerics"] = {"tolerance": 0.3, "order": 3}
    return document(
        keys, source=sources[source], frequencies=span(plasmon - 0.02, plasmon + 0.02, 2), **GEOMETRIES[geometry]
    )


def attempt(geometry, source, column):
    if column in ("local", "nhd", "gnor", "feibelman"):
        result = hdgnano.run(rough_case(geometry, source, column), 1)
        return result.tolerance_met and (result.spectrum[result.spectrum.leading] > 0).all()
    problem = rough_case(geometry, source, "local")
    if column == "check":
        return hdgnano.check(problem).provenance["expected_megabytes"] > 0
    if column == "sweep":
        problem["frequencies"] = {"values": problem["frequencies"]["start"]}
        spectrum = hdgnano.sweep(problem, "out.h5", {"materials.metal.permittivity": [1, 2]}, workers=1).spectrum
        return abs(np.diff(spectrum[spectrum.leading], axis=0)).min() > 0
    if column == "modes":
        return len(hdgnano.modes(problem, 1).modes.omega) > 0
    errors = hdgnano.convergence(problem, [2], 1, workers=1).convergence.errors["error"]
    return 0 < errors.max() < 1


def is_quick(geometry, source, column, cell):
    meshing = () if "solids" in geometry else ("check",)
    return cell != "yes" or geometry == "films" or column in (*meshing, *QUICK.get((geometry, source), ()))


@pytest.mark.parametrize(
    ("geometry", "source", "column", "cell"), [own if is_quick(*own) else slow(*own) for own in CELLS]
)
def test_each_cell(geometry, source, column, cell):
    if cell == "yes":
        assert attempt(geometry, source, column)
    else:
        named = NAMED_IN_REFUSALS.get(source, "lattice" if "lattice" in geometry else "shapes")
        named = "bare layers" if geometry == "films" and source != "electron" else named
        assert cell == "no" and named in refusal(attempt, geometry, source, column)
