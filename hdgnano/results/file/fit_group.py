"""The group /fit."""

import h5py

from hdgnano.results.fit import Fit


def write_fit(group: h5py.Group, fit: Fit) -> None:
    pass


def read_fit(group: h5py.Group) -> Fit:
    return Fit()
