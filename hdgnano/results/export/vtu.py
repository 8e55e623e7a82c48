"""Fields as VTU for ParaView."""

import base64
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.errors import InputError
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.plane.fields.revolved import RevolvedFields
from hdgnano.plane.fields.section import Section
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.results.export.lagrange_cells import lagrange_nodes
from hdgnano.results.file.atomic import replacing
from hdgnano.results.model import AnyFields, PlaneFields
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh.mesh import mapped
from hdgnano.units import to_energy

_TETRAHEDRON, _LAGRANGE_TRIANGLE, _LAGRANGE_TETRAHEDRON = 10, 69, 71
_VTK_TYPES = {"float64": "Float64", "float32": "Float32", "int32": "Int32", "uint8": "UInt8"}
_FEWEST_SECTORS, _MOST_SECTORS = 36, 120
_MOST_POINTS = 1_200_000  # of a revolved mesh, which makes about 300 MB; beyond it each triangle gets fewer
_ON_AXIS = 1e-9  # nm


class _Grid(NamedTuple):
    """The same `nodes` of every triangle, on the half plane at each of the `azimuths`, joined into `cells`."""

    nodes: Array
    azimuths: Array
    cells: Array
    triangles: Array  # that each cell comes from
    cell_type: int
    precision: type


class _Piece(NamedTuple):
    """`cells` (cell, node) numbers the `points`. `values` gives the fields of each frequency as (point, component)."""

    points: Array
    cells: Array
    cell_type: int
    regions: Array
    values: Iterator[list[Array]]


def export_vtu(stored: Sequence[AnyFields], path: Path) -> None:
    """Several frequencies are numbered in the names of the arrays."""
    if any(fields.mesh is not stored[0].mesh for fields in stored):
        raise InputError("the fields lie on different meshes, and a VTU file holds one. Pick one with --index N.")
    plane = [fields for fields in stored if not isinstance(fields, SolidFields)]
    piece = _plane_piece(plane) if plane else _solid_piece([one for one in stored if isinstance(one, SolidFields)])
    with replacing(path) as file:
        for line in _document(np.array([fields.omega.real for fields in stored]), piece):
            file.write(f"{line}\n".encode())


def _solid_piece(stored: Sequence[SolidFields]) -> _Piece:
    """Curved Lagrange tetrahedra, which hold the polynomials exactly. The charge lies on surfaces, and is left out."""
    mesh, degree = stored[0].mesh, max(3, *(fields.order for fields in stored))
    nodes = lagrange_nodes(4, degree)
    mirrored = abs(nodes[:, None, [1, 0, 2, 3]] - nodes).sum(axis=2).argmin(axis=1)  # VTK wants them right-handed
    cells = np.where(mesh.handedness[:, None] > 0, np.arange(len(nodes)), mirrored)
    cells += len(nodes) * np.arange(len(mesh))[:, None]

    def sampled(fields: SolidFields) -> list[Array]:
        parts = [fields.throughout(np.arange(len(mesh))[part], nodes)[:3] for part in batches(len(mesh), 4096)]
        return [np.concatenate(values, dtype=np.complex64).reshape(-1, 3) for values in zip(*parts)]

    points = mapped(mesh.nodes, nodes).reshape(-1, 3)
    return _Piece(points, cells, _LAGRANGE_TETRAHEDRON, mesh.regions, map(sampled, stored))


def _plane_piece(stored: Sequence[PlaneFields]) -> _Piece:
    revolved, mesh = [fields for fields in stored if isinstance(fields, RevolvedFields)], stored[0].mesh
    grid = _tetrahedra(revolved) if revolved else _triangles(stored[0])
    places, sections = _places(mesh, grid.nodes), [Section(stored[0], azimuth) for azimuth in grid.azimuths]
    points = np.concatenate([section.in_space(places) + section.frame.origin for section in sections])
    values = (_sampled(fields, grid) for fields in stored)
    return _Piece(points, grid.cells, grid.cell_type, mesh.regions[grid.triangles], values)


def _triangles(fields: PlaneFields) -> _Grid:
    """Curved Lagrange triangles, which hold the polynomials exactly."""
    nodes = lagrange_nodes(3, max(fields.order, 4)) @ triangle.CORNERS  # a low order must not flatten the curved edges
    count = len(fields.mesh)
    cells = np.arange(count * len(nodes)).reshape(count, -1)
    return _Grid(nodes, np.zeros(1), cells, np.arange(count), _LAGRANGE_TRIANGLE, np.float64)


def _tetrahedra(stored: Sequence[RevolvedFields]) -> _Grid:
    """Each triangle's lattice, swept round the axis in straight steps. The planes xz and yz are among them.

    VTK 9.7 reversed the corners of a wedge, so any wedge is inside out in some ParaView. Tetrahedra are right in all.
    """
    count, highest = len(stored[0].mesh), max(int(fields.harmonics[:, 0].max()) for fields in stored)
    sectors = int(np.clip(4 * highest, _FEWEST_SECTORS, _MOST_SECTORS))
    degree = max(stored[0].order, 2)
    while degree > 2 and count * sectors * triangle.basis_size(degree) > _MOST_POINTS:
        degree -= 1
    nodes = triangle.lattice(degree)
    flat = (triangle.lattice_triangles(degree) + len(nodes) * np.arange(count)[:, None, None]).reshape(-1, 3)
    places = _places(stored[0].mesh, nodes)
    sector, sources = _one_sector(flat, places)
    cells = (sector + len(places) * np.arange(sectors)[:, None, None]).reshape(-1, 4) % (len(places) * sectors)
    triangles = np.tile(sources // degree**2, sectors)
    return _Grid(nodes, 2 * np.pi * np.arange(sectors) / sectors, cells, triangles, _TETRAHEDRON, np.float32)


def _one_sector(flat: Array, places: Array) -> tuple[Array, Array]:
    """(the tetrahedra between the first two half planes, the row of `flat` that each comes from).

    A triangle's corners step to the next plane one by one, each sweeping out a tetrahedron unless it lies on the axis.
    They go by their numbers, so that neighbours cut the face between them alike.
    """
    corners = np.sort(flat, axis=1)
    before = corners[:, None] + len(places) * np.tri(3, k=-1, dtype=int)  # (triangle, step, corner)
    cells = np.concatenate([before, corners[..., None] + len(places)], axis=-1)
    a, b, c = places[corners].T
    is_inverted = ((b - a).conj() * (c - a)).imag > 0  # ρ × z points against the sweep
    cells[is_inverted] = cells[is_inverted][..., [1, 0, 2, 3]]
    has_volume = places[corners].real > _ON_AXIS
    return cells[has_volume], np.nonzero(has_volume)[0]


def _places(mesh: Mesh, nodes: Array) -> Array:
    return (mesh.nodes @ triangle.interpolation(MAP_DEGREE, nodes).T).ravel()


def _document(omega: Array, piece: _Piece) -> Iterator[str]:
    points, (count, corners) = piece.points, piece.cells.shape
    yield '<?xml version="1.0"?>'
    yield '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
    yield f"<UnstructuredGrid><FieldData>{_array('omega', omega)}{_array('energy', to_energy(omega))}</FieldData>"
    yield f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">'
    yield f"<Points>{_array('points', points)}</Points><Cells>"
    yield _array("connectivity", piece.cells.ravel().astype(np.int32))
    yield _array("offsets", corners * np.arange(1, count + 1, dtype=np.int32))
    yield _array("types", np.full(count, piece.cell_type, dtype=np.uint8))
    yield f"</Cells><CellData>{_array('region', piece.regions.astype(np.int32))}</CellData><PointData>"
    for number, sampled in enumerate(piece.values):
        suffix = f"_{number}" if len(omega) > 1 else ""
        for name, values in zip(FieldValues._fields, sampled):
            parts = {"real": values.real, "imag": values.imag, "abs": np.linalg.norm(values, axis=1)}
            yield from (_array(f"{name}_{part}{suffix}", data) for part, data in parts.items())
    yield "</PointData></Piece></UnstructuredGrid></VTKFile>"


def _sampled(fields: PlaneFields, grid: _Grid) -> list[Array]:
    """Each of the fields as (point, component)."""
    elements, kind = np.arange(len(fields.mesh)), np.result_type(grid.precision, np.complex64)
    planes = [
        [values.reshape(len(elements) * len(grid.nodes), -1).astype(kind) for values in sampled]
        for _, sampled in (Section(fields, azimuth).sample(elements, grid.nodes) for azimuth in grid.azimuths)
    ]
    return [np.concatenate(parts) for parts in zip(*planes)]


def _array(name: str, values: Array) -> str:
    content = values.astype(values.dtype.newbyteorder("<")).tobytes()
    encoded = base64.b64encode(len(content).to_bytes(8, "little") + content).decode()
    shape = f'NumberOfComponents="{values[0].size}" NumberOfTuples="{len(values)}"'
    return (
        f'<DataArray type="{_VTK_TYPES[values.dtype.name]}" Name="{name}" {shape} format="binary">{encoded}</DataArray>'
    )
