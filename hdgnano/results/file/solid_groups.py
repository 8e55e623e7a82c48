"""The meshes and fields of solids in a result file. docs/result-file.md describes the format."""

from collections.abc import Sequence

import h5py
import numpy as np

from hdgnano.hdg.constitutive import FieldValues
from hdgnano.results.file.datasets import store
from hdgnano.results.file.incident import read_incident, write_incident
from hdgnano.results.file.plane_groups import FIELD_UNITS
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.fields.multipoles import OutgoingWaves
from hdgnano.solid.fields.periodic import MetasurfaceFields, WaveSum
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import TetMesh, mapped


def write_mesh(group: h5py.Group, mesh: TetMesh) -> None:
    store(group, "tetrahedra", mesh.tetrahedra, "1")
    store(group, "nodes", mesh.nodes, "nm")
    store(group, "regions", mesh.regions, "1")


def read_mesh(group: h5py.Group) -> TetMesh:
    return TetMesh(group["tetrahedra"][()], group["nodes"][()], group["regions"][()])


def write_fields(group: h5py.Group, stored: Sequence[SolidFields]) -> None:
    """Fields that share a mesh."""
    first = stored[0]
    group.attrs.update(order=first.order, driven=int(first.driven), point=np.array(first.point, dtype=int))
    store(group, "omega", [fields.omega.real for fields in stored], "rad/s")
    store(group, "omega_imag", [fields.omega.imag for fields in stored], "rad/s")
    store(group, "points", mapped(first.mesh.nodes, simplex.lattice(3, first.order)), "nm")
    for number, fields in enumerate(stored):
        _write_one(group.create_group(f"solid/{number}"), fields)
        if fields.incident:
            write_incident(group.create_group(f"incident/{number}"), fields.incident)


def read_fields(group: h5py.Group, mesh: TetMesh) -> list[SolidFields]:
    found = []
    for number, omega in enumerate(group["omega"][()] + 1j * group["omega_imag"][()]):
        own, incident = group[f"solid/{number}"], group.get(f"incident/{number}")
        electric, magnetic, current = (own[name][()] for name in "EHJ")
        charge = own["charge"][()] if "charge" in own else np.zeros(electric.shape[:-1], dtype=electric.dtype)
        found.append(
            SolidFields(
                omega=complex(omega),
                mesh=mesh,
                order=int(own.attrs["order"]),
                values=FieldValues(electric, magnetic, current, charge),
                outside=_read_outside(own["outside"]) if "outside" in own else None,
                incident=None if incident is None else read_incident(incident),
                is_scattered=own["is_scattered"][()].astype(bool),
                is_scattered_outside=bool(own.attrs["is_scattered_outside"]),
                driven=bool(group.attrs["driven"]),
                point=tuple(group.attrs["point"].tolist()),
            )
        )
        if "periodic" in own:
            found[-1] = _continued(found[-1], own["periodic"])
    return found


def _write_one(group: h5py.Group, fields: SolidFields) -> None:
    group.attrs.update(order=fields.order, is_scattered_outside=int(fields.is_scattered_outside))
    store(group, "is_scattered", fields.is_scattered.astype(np.uint8), "1")
    for name, values in fields.values._asdict().items():
        if name != "charge" or values.any():
            store(group, name, values, FIELD_UNITS[name])
    if isinstance(fields, MetasurfaceFields):
        periodic = group.create_group("periodic")
        periodic.attrs.update(cell=fields.cell, along=fields.along)
        for (name, values), units in zip(fields.waves._asdict().items(), ("1/nm", "E0", "nm", "nm", "nm")):
            store(periodic, name, values, units)
    if waves := fields.outside:
        outside = group.create_group("outside")
        outside.attrs.update(center=waves.center, axes=waves.axes, radius=waves.radius, permittivity=waves.permittivity)
        store(outside, "modes", waves.modes, "1")
        store(outside, "amplitudes", waves.amplitudes, "E0 nm")


def _continued(fields: SolidFields, group: h5py.Group) -> MetasurfaceFields:
    waves = WaveSum(*(group[name][()] for name in WaveSum._fields))
    return MetasurfaceFields(**vars(fields), cell=group.attrs["cell"], along=group.attrs["along"], waves=waves)


def _read_outside(group: h5py.Group) -> OutgoingWaves:
    keys, modes, amplitudes = group.attrs, group["modes"][()], group["amplitudes"][()]
    return OutgoingWaves(keys["center"], keys["axes"], float(keys["radius"]), keys["permittivity"], modes, amplitudes)
