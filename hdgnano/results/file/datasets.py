"""Datasets with their units and dimension scales."""

from typing import Any

import h5py
import numpy as np


def store(group: h5py.Group, name: str, values: Any, units: str, *scales: h5py.Dataset) -> h5py.Dataset:
    values = np.asarray(values)
    is_text = values.dtype.kind in "OU"
    is_sparse = values.size > 10_000 and values.dtype.kind in "fc" and np.isnan(values).mean() > 0.3  # as in a shard
    data = values.astype(h5py.string_dtype()) if is_text else values
    dataset = group.create_dataset(name, data=data, compression="gzip" if is_sparse else None)
    dataset.attrs["units"] = units
    for axis, dimension in enumerate(scales):
        dataset.dims[axis].attach_scale(dimension)
    return dataset


def scale(group: h5py.Group, name: str, values: Any, units: str) -> h5py.Dataset:
    dataset = store(group, name, values, units)
    dataset.make_scale(name)
    return dataset
