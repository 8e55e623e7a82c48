"""A source's own field in a result file."""

from dataclasses import fields
from importlib import import_module
from typing import Any

import h5py

from hdgnano.light.incident import Incident

_KINDS = {
    "plane_waves": ("plane_waves", "PlaneWaves"),
    "turned_waves": ("turned_waves", "TurnedWaves"),
    "point_dipole": ("dipoles", "PointDipoleField"),
    "line_dipole": ("dipoles", "LineDipoleField"),
    "electron": ("electron", "ElectronField"),
}


def write_incident(group: h5py.Group, incident: Any) -> None:
    group.attrs["type"] = next(name for name, (_, kind) in _KINDS.items() if kind == type(incident).__name__)
    for field in fields(incident):
        group[field.name] = getattr(incident, field.name)


def read_incident(group: h5py.Group) -> Incident:
    module, kind = _KINDS[group.attrs["type"]]
    return getattr(import_module(f"hdgnano.light.{module}"), kind)(**{name: data[()] for name, data in group.items()})
