"""A source's own field in a result file."""

from dataclasses import fields
from typing import Any

import h5py

from hdgnano.light.axial_parts import CrossingElectronField
from hdgnano.light.dipoles import LineDipoleField, PointDipoleField
from hdgnano.light.electron import ElectronField
from hdgnano.light.incident import Incident
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.turned_waves import TurnedWaves

_KINDS: dict[str, Any] = {
    "plane_waves": PlaneWaves,
    "turned_waves": TurnedWaves,
    "point_dipole": PointDipoleField,
    "line_dipole": LineDipoleField,
    "electron": ElectronField,
    "crossing_electron": CrossingElectronField,
}


def write_incident(group: h5py.Group, incident: Any) -> None:
    group.attrs["type"] = next(name for name, kind in _KINDS.items() if type(incident) is kind)
    for field in fields(incident):
        group[field.name] = getattr(incident, field.name)


def read_incident(group: h5py.Group) -> Incident:
    return _KINDS[group.attrs["type"]](**{name: dataset[()] for name, dataset in group.items()})
