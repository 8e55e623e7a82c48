"""The user's own gmsh meshes."""

from pathlib import Path

import gmsh
import numpy as np
import pytest

import hdgnano
from accuracy_table import true_error
from support import ROOT, case, circle, difference, document, refusal, shape, slow, solve, span, write

GROUPS = {"wire": "metal", "air": "background"}


def make_mesh(
    outline=None,
    order=4,
    options=None,
    joined=True,
    flipped=False,
    unit=1.0,
    z=0.0,
    lines=False,
    sign=1,
    parts=0,
    groups=("wire", "air"),
):
    """A wire of radius 2 nm in wire.msh, alone or inside a "disk" or a "box" of air."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        occ, model = gmsh.model.occ, gmsh.model
        gmsh.option.setNumber("General.Terminal", 0)
        wire = occ.addDisk(0, 0, 0, 2, 2)
        if outline:
            air = occ.addDisk(0, 0, 0, 4, 4) if outline == "disk" else occ.addRectangle(-3, -3, 0, 7, 6)
            if joined:
                occ.fragment([(2, air)], [(2, wire)])
        occ.synchronize()
        for _, tag in model.getEntities(2):
            is_wire = occ.getMass(2, tag) < 13
            number, name = (7, "wire") if is_wire else (8, "air")
            if name in groups:
                model.addPhysicalGroup(2, [sign * tag], number, name)
        if lines:
            model.addPhysicalGroup(1, [tag for _, tag in model.getEntities(1)], 7, "lines")
        for name, value in {"MeshSizeMax": 0.9, "ElementOrder": order, **(options or {})}.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        model.mesh.generate(2)
        if flipped:
            model.mesh.reverse([(2, wire)])
        model.mesh.affineTransform([1 / unit, 0, 0, 0, 0, 1 / unit, 0, 0, 0, 0, 1, z])
        if parts:
            model.mesh.partition(parts)
        gmsh.write("wire.msh")
    finally:
        gmsh.finalize()


def on_file(regions=GROUPS, unit="nm", **tables):
    keys = document(mesh={"file": "wire.msh", "unit": unit, "regions": regions}, **tables)
    del keys["shapes"]
    return hdgnano.build_case(keys)


def error_of(problem):
    result = hdgnano.run(problem, workers=1)
    return true_error(case(), result.spectrum).max(), result


def msh(nodes, triangles, kind=2):
    """A file of version 2.2 whose elements are all in group 7."""
    text = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{len(nodes)}\n"
    text += "".join(f"{n} {' '.join(map(str, [*node, 0][:3]))}\n" for n, node in enumerate(nodes, 1))
    text += f"$EndNodes\n$Elements\n{len(triangles)}\n"
    text += "".join(f"{n} {kind} 2 7 1 {' '.join(map(str, own))}\n" for n, own in enumerate(triangles, 1))
    return text + "$EndElements\n"


@pytest.mark.parametrize(
    "how",
    [
        {"outline": "disk"},
        {"outline": "disk", "lines": True, "options": {"MshFileVersion": 2.2}},
        {"outline": "box", "options": {"MshFileVersion": 2.2, "Binary": 1}},
        {"outline": "box", "lines": True, "options": {"Binary": 1}},
        {"outline": "disk", "options": {"RecombineAll": 1}},
        {"outline": "disk", "flipped": True, "z": 5},
        {"outline": "disk", "order": 9},
        {"outline": "disk", "order": 3, "options": {"SecondOrderIncomplete": 1}},
    ],
    ids=["ascii 4.1", "ascii 2.2", "binary 2.2", "binary 4.1", "quadrangles", "flipped", "order 9", "incomplete"],
)
def test_every_kind_of_file_gives_the_series(how):
    make_mesh(**how)
    assert error_of(on_file())[0] < 1e-3


@pytest.mark.slow
def test_a_coarse_file_is_refined_in_size_unless_the_order_is_fixed():
    make_mesh("disk", order=8, options={"MeshSizeMax": 3, "MeshSizeMin": 2})
    # Above the plasma frequency the bulk plasmons are too short for any order on these triangles.
    tables = {"frequencies": {"values": "1.3 wp"}}
    fixed, free = (
        hdgnano.run(on_file(numerics={"tolerance": 1e-4, **order}, **tables), workers=1) for order in ({"order": 8}, {})
    )
    assert "fixes both" in fixed.provenance["shortfall"]
    assert free.tolerance_met and free.provenance["triangles"] > fixed.provenance["triangles"]
    assert true_error(case(**tables), free.spectrum).max() < 1e-4


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    ("how", "options"),
    [
        ({"sign": -1}, {}),
        ({"sign": -1, "parts": 2}, {"Binary": 1}),
        ({"parts": 3, "lines": True}, {}),
        ({"parts": 3}, {"PartitionCreateGhostCells": 1}),
        ({"parts": 2}, {"PartitionOldStyleMsh2": 0}),
    ],
)
@pytest.mark.slow
def test_reversing_and_partitioning_change_no_group(version, how, options):
    def triangles(regions):
        mesh = hdgnano.check(on_file(regions)).mesh
        wire = mesh.corners[mesh.regions == 1]
        return len(wire), abs(wire).sum()

    make_mesh("disk", order=2)
    plain = triangles(GROUPS)
    make_mesh("disk", order=2, options={"MshFileVersion": version, **options}, **how)
    assert triangles(GROUPS) == pytest.approx(plain, rel=1e-3)
    assert triangles({"7": "metal", "8": "background"}) == pytest.approx(plain, rel=1e-3)


@pytest.mark.parametrize("name", ["reversed_surface", "partitioned"])
def test_a_saved_file_with_a_reversed_surface_or_partitions(name):
    write("wire.msh", (ROOT / f"tests/meshes/{name}.msh").read_text())
    problem = on_file(materials={"metal": {"preset": "sodium", "model": "local"}}, frequencies=span(0.6, 0.65, 2))
    assert hdgnano.run(problem, workers=1).spectrum["extinction"] == pytest.approx([0.072803, 0.28360], rel=1e-3)


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_one_partition_of_several_is_not_taken_for_the_mesh(version):
    make_mesh("disk", parts=2, options={"MshFileVersion": version, "PartitionSplitMeshFiles": 1})
    Path("wire_2.msh").replace("wire.msh")
    assert "only partition 2" in refusal(hdgnano.check, on_file())


@pytest.mark.parametrize(
    ("options", "groups"),
    [({"MshFileVersion": 2.2}, GROUPS), ({"MshFileVersion": 2.2, "Binary": 1}, GROUPS), ({}, ["wire"])],
)
def test_save_all_is_named_as_the_cause(options, groups):
    make_mesh("disk", groups=groups, options={"SaveAll": 1, **options})
    message = refusal(hdgnano.check, on_file({name: GROUPS[name] for name in groups}))
    assert "Mesh.SaveAll = 0" in message and "has no Physical Surface" not in message


def test_save_all_does_no_harm_in_version_4():
    make_mesh("disk", options={"SaveAll": 1})
    assert error_of(on_file())[0] < 1e-3


def test_the_particle_alone_in_metres_with_groups_by_number():
    make_mesh(unit=1e9)
    error, result = error_of(on_file({"7": "metal"}, "m"))
    assert error < 1e-3
    assert result.spectrum.width == pytest.approx(4, rel=1e-3)
    assert 'mesh.unit = "m"' in refusal(hdgnano.check, on_file({"7": "metal"}))


@pytest.mark.parametrize(
    "changes", [{"frequencies.count": 2, "frequencies.stop": "0.73 wp"}, slow({})], ids=["a few", "all"]
)
def test_the_example_gives_the_series_at_its_frequencies(changes):
    example = hdgnano.load_case(ROOT / "meshes/nanowire.toml", changes)
    series = hdgnano.mie_cross_sections(example.omega, [(2, example.materials[1])])
    np.testing.assert_allclose(hdgnano.run(example, workers=2).spectrum["extinction"], series.extinction, rtol=1e-3)


def test_straight_elements_are_the_polygon_that_they_draw():
    write("wire.msh", msh([(0, 0), (3, 0), (3, 3), (0, 3)], [(1, 2, 3), (1, 4, 3)]))
    drawn = solve(shapes=[shape("rectangle", size=[3, 3])])
    assert difference(hdgnano.run(on_file({"7": "metal"}), workers=1), drawn) < 2e-3


@pytest.mark.parametrize("outline", [None, slow("disk"), "box"])
@pytest.mark.slow
def test_a_dipole_beside_a_meshed_wire(outline):
    make_mesh(outline)
    source = {"type": "dipole", "position": [2.6, 0.4], "angle": 20}
    found = hdgnano.run(on_file(GROUPS if outline else {"wire": "metal"}, source=source), workers=1)
    np.testing.assert_allclose(found.spectrum["purcell"], solve(source=source).spectrum["purcell"], rtol=1e-2)


def test_a_hole_in_the_mesh_is_background():
    around = np.exp(2j * np.pi * np.arange(4) / 4)
    nodes = [(round(z.real), round(z.imag)) for z in (*4 * around, *2 * around)]
    write("wire.msh", msh(nodes, [(n + 1, (n + 1) % 4 + 1, (n + 1) % 4 + 5, n + 5) for n in range(4)], kind=3))
    frame = [shape("polygon", "glass", vertices=nodes[:4]), shape("polygon", "background", vertices=nodes[4:])]
    light = {"frequencies": {"values": "3 eV"}}
    assert difference(hdgnano.run(on_file({"7": "glass"}, **light), workers=1), solve(shapes=frame, **light)) < 2e-3


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (msh([(0, 0), (4, 0), (0, 4), (4, 0), (4, 4), (0, 4)], [(1, 2, 3), (4, 5, 6)]), "not joined near"),
        (msh([(0, 0), (4, 0), (0, 4), (1, 1), (5, 1), (1, 5)], [(1, 2, 3), (4, 5, 6)]), "overlap"),
        (msh([(0, 0), (4, 0), (0, 4), (1, 1)], [(1, 2, 3), (2, 4, 3)]), "inverted or overlapping elements near"),
        (msh([(0, 0), (4, 0), (0, 4), (2, 3), (2, 2), (0, 2)], [range(1, 7)], kind=9), "inverted or flat element near"),
        (msh([(0, 0), (4, 0), (0, 4, 1)], [(1, 2, 3)]), "not flat in z"),
        (msh([(0, 0), (4, 0)], [(1, 2)], kind=1), "no triangles"),
        (msh([(0, 0), (4, 0), (0, 4)], [(1, 2, 9)]), "damaged"),
        (msh([(0, 0), (4, 0), (0, 4)], [(1, 2, 3)])[:60], "damaged"),
    ],
)
def test_a_faulty_mesh_is_refused_with_its_fault(text, fault):
    write("wire.msh", text)
    message = refusal(hdgnano.check, on_file({"7": "metal"}))
    assert "mesh.file: wire.msh" in message and fault in message


def test_regions_that_gmsh_did_not_join_are_refused():
    make_mesh("disk", joined=False)
    assert "BooleanFragments" in refusal(hdgnano.check, on_file())


def test_groups_must_exist_and_be_assigned():
    make_mesh("disk")
    assert 'group "air", near (' in refusal(hdgnano.check, on_file({"wire": "metal"}))
    assert 'Did you mean "wire"?' in refusal(hdgnano.check, on_file({"wires": "metal", "air": "background"}))


def test_without_groups_the_surfaces_numbers_serve():
    write("wire.msh", msh([(0, 0), (4, 0), (0, 4)], [(1, 2, 3)]).replace(" 2 7 1 ", " 2 0 5 "))
    assert 'group "5"' in refusal(hdgnano.check, on_file({"7": "metal"}))
    assert hdgnano.check(on_file({"5": "metal"})).mesh.regions.max() == 1


def test_opening_a_mesh_runs_no_script():
    script = f'Printf("ran") > "{Path.cwd()}/ran.txt";\n'
    write("wire.msh", script)
    assert "not a gmsh mesh" in refusal(hdgnano.check, on_file())
    make_mesh("disk")
    write("wire.msh.opt", script)
    hdgnano.check(on_file())
    assert not Path("ran.txt").exists()


def test_the_users_own_gmsh_model_is_left_alone():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.option.setNumber("Mesh.ElementOrder", 3)
        hdgnano.check(case(shapes=[circle(2.345)]))
        assert (gmsh.model.getCurrent(), gmsh.option.getNumber("Mesh.ElementOrder")) == ("mine", 3)
    finally:
        gmsh.finalize()
