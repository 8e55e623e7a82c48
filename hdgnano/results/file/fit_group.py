"""The group /fit. docs/fitting.md describes it."""

import json

import h5py
import numpy as np

from hdgnano.results.file.datasets import scale, store
from hdgnano.results.fit import Fit
from hdgnano.units import to_energy, to_wavelength


def write_fit(group: h5py.Group, fit: Fit) -> None:
    """The rows differ in their units, so `unit` has those."""
    rows, columns = scale(group, "name", fit.name, "1"), scale(group, "other_name", fit.name, "1")
    for name, values in (("value", fit.value), ("standard_error", fit.standard_error), ("unit", fit.units)):
        store(group, name, values, "1", rows)
    store(group, "correlation", fit.correlation, "1", rows, columns)
    keys = scale(group, "key", fit.name[: len(fit.bounds)], "1")
    for name, bounds in zip(("lower_bound", "upper_bound"), fit.bounds.T):
        store(group, name, bounds, "1", keys)
    points = scale(group, "omega", fit.omega, "rad/s")
    store(group, "energy", to_energy(fit.omega), "eV", points)
    store(group, "wavelength", to_wavelength(fit.omega), "nm", points)
    for name in ("measured", "measured_error", "fitted", "residual"):
        if (curve := getattr(fit, name)) is not None:
            store(group, name, curve, "1", points)
    group.attrs.update(quantity=fit.quantity, scale=fit.scale, offset=fit.offset, steps=fit.steps)
    group.attrs.update(finished=int(fit.is_finished), source=json.dumps(fit.source), warnings=json.dumps(fit.warnings))


def read_fit(group: h5py.Group) -> Fit:
    return Fit(
        name=tuple(group["name"].asstr()[()]),
        value=group["value"][()],
        standard_error=group["standard_error"][()],
        correlation=group["correlation"][()],
        units=tuple(group["unit"].asstr()[()]),
        bounds=np.column_stack([group["lower_bound"][()], group["upper_bound"][()]]),
        quantity=group.attrs["quantity"],
        source=json.loads(group.attrs["source"]),
        omega=group["omega"][()],
        measured=group["measured"][()],
        measured_error=group["measured_error"][()] if "measured_error" in group else None,
        fitted=group["fitted"][()],
        scale=float(group.attrs["scale"]),
        offset=float(group.attrs["offset"]),
        steps=int(group.attrs["steps"]),
        is_finished=bool(group.attrs["finished"]),
        warnings=tuple(json.loads(group.attrs["warnings"])),
    )
