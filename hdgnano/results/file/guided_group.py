"""Guided modes in a result file. docs/result-file.md describes the format."""

import json

import h5py
import numpy as np

from hdgnano.results.axis import Axis
from hdgnano.results.file.datasets import scale, store
from hdgnano.results.guided import COLUMNS, Guided


def write_guided(group: h5py.Group, table: Guided) -> None:
    group.attrs["axes"] = json.dumps([axis.key for axis in table.axes])
    axes = [scale(group, axis.key.replace("/", "_"), axis.values, axis.units) for axis in table.axes]
    if table.omega.ndim == 1:
        scales = [frequency := scale(group, "omega", table.omega, "rad/s")]
    else:
        scales = [*axes, frequency := scale(group, "frequency", np.arange(table.omega.shape[-1]), "1")]
        store(group, "omega", table.omega, "rad/s", *scales)
    store(group, "energy", table.energy, "eV", *scales)
    store(group, "wavelength", table.wavelength, "nm", *scales)
    store(group, "light_line", table.light_line, "1", *axes, frequency)
    mode = scale(group, "mode", np.arange(table.index.shape[-1]), "1")
    for name, (units, _) in COLUMNS.items():
        store(group, name, table[name], units, *axes, frequency, mode)


def read_guided(group: h5py.Group) -> Guided:
    index = group["index_real"][()].astype(complex)
    index.imag = group["index_imag"][()]
    area, slowness, error, light = (
        group[name][()] for name in ("mode_area", "group_index", "error_estimate", "light_line")
    )
    return Guided(group["omega"][()], index, area, slowness, error, light, read_axes(group))


def read_axes(group: h5py.Group) -> tuple[Axis, ...]:
    """Those of a parameter sweep."""
    axes = []
    for key in json.loads(group.attrs["axes"]):
        dataset = group[key.replace("/", "_")]
        axes.append(Axis(key, (dataset.asstr() if dataset.dtype.kind == "O" else dataset)[()], dataset.attrs["units"]))
    return tuple(axes)
