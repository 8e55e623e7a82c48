"""The meshes, fields and far fields of wires and particles in a result file.

docs/result-file.md describes the format.
"""

from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

from hdgnano.arrays import Array, as_pairs, as_points
from hdgnano.geometry.curves import circle
from hdgnano.geometry.frame import WORLD, Frame
from hdgnano.geometry.kinds import WIRES
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.outputs import POLARIZED_AMPLITUDES
from hdgnano.physics.sources import Dipole, PlaneWave
from hdgnano.plane.fields.along import AlongFields
from hdgnano.plane.fields.far import AnyFarField, ConicalFarField, FarField, SphericalFarField, sampled_far_field
from hdgnano.plane.fields.periodic import PeriodicFields, WaveSum
from hdgnano.plane.fields.revolved import Multipoles, RevolvedFields
from hdgnano.plane.fields.swept import SweptFarField
from hdgnano.plane.fields.wires import Fields, Series
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.results.file.datasets import store
from hdgnano.results.file.incident import read_incident, write_incident
from hdgnano.results.model import AnyFields, Result

FIELD_UNITS = {"E": "E0", "H": "E0/Z0", "J": "E0/(Z0 nm)", "charge": "eps0 E0/nm"}
_WAVE_UNITS = {"along": "1/nm", "upwards": "1/nm", "amplitudes": "those of E, H, J and charge"}


def fits_version_1(result: Result) -> bool:
    """Wires in a uniform medium do, so releases that know nothing else can still open them."""
    spectrum, of_layers = result.spectrum, {"into_layers", "purcell_up", "reflectance"}
    if spectrum and (spectrum.geometry != WIRES or spectrum.quantities.keys() & of_layers):
        return False
    return all(isinstance(fields, Fields) and fields.series for fields in result.fields)


def varies_along_wires(result: Result) -> bool:
    """By what it holds, since a parameter sweep has no one case."""
    spectrum, far_field = result.spectrum, result.far_field
    if spectrum is None or spectrum.geometry != WIRES:
        return result.guided is not None
    if isinstance(far_field, SweptFarField) and far_field.values.ndim - far_field.counts.ndim == 3:
        return True
    names = {"purcell_guided", "loss_probability", *POLARIZED_AMPLITUDES}
    return isinstance(far_field, ConicalFarField) or bool(names & spectrum.quantities.keys())


def write_mesh(group: h5py.Group, mesh: Mesh) -> None:
    store(group, "triangles", mesh.triangles, "1")
    store(group, "nodes", as_pairs(mesh.nodes), "nm")
    store(group, "regions", mesh.regions, "1")


def read_mesh(group: h5py.Group) -> Mesh:
    return Mesh(group["triangles"][()], as_points(group["nodes"][()]), group["regions"][()])


def write_far_field(group: h5py.Group, far_field: AnyFarField | SweptFarField, units: str) -> None:
    if isinstance(far_field, SweptFarField):
        store(group, "samples" if far_field.has_samples else "harmonics", far_field.values, units)
        store(group, "counts", far_field.counts, "1")
        if far_field.harmonics is not None:
            store(group, "azimuthal_orders", far_field.harmonics, "1")
            store(group, "azimuth", far_field.azimuth, "rad")
        if far_field.frames is not None:
            _write_frame(group, far_field.frames, far_field.wave_numbers)
        return
    if isinstance(far_field, FarField):
        store(group, "harmonics", far_field.harmonics, units)
        return
    store(group, "samples", far_field.samples, units)
    if isinstance(far_field, SphericalFarField):
        store(group, "azimuthal_orders", far_field.harmonics, "1").attrs["azimuth"] = far_field.azimuth
        if far_field.frame != WORLD:
            _write_frame(group, far_field.frame.rows, far_field.wave_numbers)


def read_far_field(group: h5py.Group) -> AnyFarField | SweptFarField:
    if "counts" in group:
        names = "azimuthal_orders", "azimuth", "frame", "wave_numbers"
        of_particles = [np.asarray(group[name][()]) for name in names if name in group]
        values = group["samples" if "samples" in group else "harmonics"][()]
        return SweptFarField(values, group["counts"][()], *of_particles)
    if "harmonics" in group:
        return FarField(group["harmonics"][()])
    if "azimuthal_orders" not in group:
        return sampled_far_field(group["samples"][()])
    orders = group["azimuthal_orders"]
    azimuth, wave_numbers = float(orders.attrs["azimuth"]), group["wave_numbers"][()] if "frame" in group else None
    return SphericalFarField(group["samples"][()], orders[()], azimuth, _read_frame(group), wave_numbers)


def _write_frame(group: h5py.Group, rows: Array, wave_numbers: Array | None = None) -> None:
    store(group, "frame", rows, "nm for the origin, 1 for the axes")
    if wave_numbers is not None:
        store(group, "wave_numbers", wave_numbers, "1/nm")


def _read_frame(group: h5py.Group) -> Frame:
    return Frame.of(group["frame"][()]) if "frame" in group else WORLD


def write_fields(group: h5py.Group, stored: Sequence[AnyFields]) -> None:
    """Fields that share a mesh."""
    first = stored[0]
    group.attrs.update(order=first.order, driven=int(first.driven), point=np.array(first.point, dtype=int))
    store(group, "omega", [fields.omega.real for fields in stored], "rad/s")
    store(group, "omega_imag", [fields.omega.imag for fields in stored], "rad/s")
    points = first.mesh.nodes @ triangle.interpolation(MAP_DEGREE, triangle.lattice(first.order)).T
    store(group, "points", as_pairs(points), "nm")
    if first.is_scattered is not None:
        store(group, "is_scattered", first.is_scattered.astype(np.uint8), "1")
    for number, fields in enumerate(stored):
        if fields.incident:
            write_incident(group.create_group(f"incident/{number}"), fields.incident)
        if isinstance(fields, RevolvedFields):  # each has its own orders
            _write_revolved(group.create_group(f"revolved/{number}"), fields)
        if isinstance(fields, PeriodicFields):
            _write_periodic(group.create_group(f"periodic/{number}"), fields)
    if plane := [fields for fields in stored if isinstance(fields, Fields)]:
        _write_plane(group, plane)


def read_fields(group: h5py.Group, mesh: Mesh) -> list[AnyFields]:
    found: list[AnyFields] = []
    for number, omega in enumerate(group["omega"][()] + 1j * group["omega_imag"][()]):
        shared = {
            "omega": complex(omega),
            "mesh": mesh,
            "order": int(group.attrs["order"]),
            "driven": bool(group.attrs["driven"]),
            "point": tuple(group.attrs["point"].tolist()),
            "is_scattered": group["is_scattered"][()].astype(bool) if "is_scattered" in group else None,
            "incident": read_incident(group[f"incident/{number}"]) if "incident" in group else None,
        }
        if "revolved" in group:
            found.append(_read_revolved(group[f"revolved/{number}"], shared))
        else:
            found.append(_read_plane(group, number, shared))
    return found


def _write_plane(group: h5py.Group, stored: Sequence[Fields]) -> None:
    if source := stored[0].source:
        group.attrs.update(polarization=source.polarization, angle=source.angle)
    if isinstance(source, PlaneWave) and source.tilt:
        group.attrs["tilt"] = source.tilt
    if along := [fields.axial for fields in stored if isinstance(fields, AlongFields)]:
        store(group, "axial", np.array([np.nan if q is None else q for q in along], dtype=complex), "1/nm")
    if isinstance(source, Dipole):
        group.attrs["dipole"] = as_pairs(np.array(source.position))
    for name, units in FIELD_UNITS.items():
        store(group, name, [getattr(fields.values, name) for fields in stored], units)
    for index, (name, series) in enumerate(zip(("outside", "emitter"), stored[0].series)):
        dataset = store(group, name, [fields.series[index].modes for fields in stored], "E0 nm^0.5")
        dataset.attrs.update(center=as_pairs(np.array(series.circle.center)), radius=series.circle.a)
        dataset.attrs["permittivity"] = [fields.series[index].permittivity for fields in stored]


def _read_plane(group: h5py.Group, number: int, shared: dict[str, Any]) -> Fields:
    source: PlaneWave | Dipole | None = None
    if "angle" in group.attrs:
        source = PlaneWave(float(group.attrs["angle"]), group.attrs["polarization"], tilt=group.attrs.get("tilt", 0.0))
    if source and "dipole" in group.attrs:
        source = Dipole(complex(*group.attrs["dipole"]), source.angle, source.polarization)
    series = tuple(
        Series(circle(complex(*d.attrs["center"]), d.attrs["radius"]), d.attrs["permittivity"][number], d[number])
        for d in (group[name] for name in ("outside", "emitter") if name in group)
    )
    shared |= {"values": FieldValues(*(group[name][number] for name in FIELD_UNITS)), "series": series}
    if "periodic" in group:
        return _read_periodic(group[f"periodic/{number}"], shared | {"source": source})
    if "axial" in group:
        q = complex(group["axial"][number])
        return AlongFields(source=source, axial=None if np.isnan(q) else q, **shared)
    return Fields(source=source, **shared)


def _write_periodic(group: h5py.Group, fields: PeriodicFields) -> None:
    group.attrs.update(period=fields.period, along=fields.along, are_exact=int(fields.are_exact))
    for name, values in fields.waves._asdict().items():
        store(group, name, values, _WAVE_UNITS.get(name, "nm"))


def _read_periodic(group: h5py.Group, shared: dict[str, Any]) -> PeriodicFields:
    return PeriodicFields(
        period=float(group.attrs["period"]),
        along=complex(group.attrs["along"]),
        waves=WaveSum(*(group[name][()] for name in WaveSum._fields)),
        are_exact=bool(group.attrs["are_exact"]),
        **shared,
    )


def _write_revolved(group: h5py.Group, fields: RevolvedFields) -> None:
    group.attrs.update(azimuth=fields.azimuth, is_scattered_outside=int(fields.is_scattered_outside))
    store(group, "azimuthal_orders", fields.harmonics, "1")
    if fields.frame != WORLD:
        _write_frame(group, fields.frame.rows)
    for name, units in FIELD_UNITS.items():
        store(group, name, getattr(fields.values, name), units)
    if outside := fields.outside:
        dataset = store(group, "outside", outside.amplitudes, "E0 nm")
        dataset.attrs.update(
            height=outside.sphere.center.imag, radius=outside.sphere.a, permittivity=outside.permittivity
        )


def _read_revolved(group: h5py.Group, shared: dict[str, Any]) -> RevolvedFields:
    outside = None
    if "outside" in group:
        keys = group["outside"].attrs
        outside = Multipoles(circle(1j * keys["height"], keys["radius"]), keys["permittivity"], group["outside"][()])
    return RevolvedFields(
        harmonics=group["azimuthal_orders"][()],
        values=FieldValues(*(group[name][()] for name in FIELD_UNITS)),
        azimuth=float(group.attrs["azimuth"]),
        outside=outside,
        frame=_read_frame(group),
        is_scattered_outside=bool(group.attrs["is_scattered_outside"]),
        **shared,
    )
