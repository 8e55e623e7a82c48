"""Sweeps over the angle of incidence, and the angle that an experiment would name."""

import re
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.keys.quantities import ANGLE_UNITS
from hdgnano.results.model import Axis, Result, Spectrum
from hdgnano.results.peaks import FEWEST_FOR_PEAKS, Peaks, find_peaks, refine_peaks

IN_PRISM, FROM_BELOW = "angle in the prism", "incidence from below"
_STRAIGHT_UP = {"incidence": 180, "angle": 90}  # degrees


def sets_source(result: Result, key: str, name: str) -> bool:
    """Whether a varied key is that key of [source], or a parameter that it names."""
    return key == f"source.{name}" or key.removeprefix("parameters.") in re.findall(r"\w+", _written(result, name))


def scanned_angle(result: Result) -> int | None:
    """The axis of a sweep over the angle of a plane wave, at too few frequencies to make spectra."""
    spectrum = result.spectrum
    if spectrum is None or (count := spectrum.omega.shape[-1]) >= FEWEST_FOR_PEAKS:
        return None
    names = ("incidence", "angle") if _has_layers(result) and "purcell" not in spectrum.quantities else ("incidence",)
    for index, axis in enumerate(spectrum.axes):
        is_angle = any(sets_source(result, axis.key, name) for name in names)
        if is_angle and axis.values.dtype.kind == "f" and len(axis.values) > max(count, 2):
            return index
    return None


def as_measured(result: Result) -> Spectrum:
    """The spectrum of a sweep. Where all its light comes up through layers, the angles count from straight up."""
    assert result.spectrum
    is_lit = _has_layers(result) and "purcell" not in result.spectrum.quantities
    return replace(result.spectrum, axes=tuple(_from_below(result, axis) if is_lit else axis for axis in result.axes))


def _from_below(result: Result, axis: Axis) -> Axis:
    assert result.origin
    scale = ANGLE_UNITS.get("deg" if axis.units in ("degrees", "°", "") else axis.units)
    for name, upwards in _STRAIGHT_UP.items():
        # A parameter in any longer expression is the user's own measure of the angle, and stays.
        is_bare = "".join(_written(result, name).split()) == "=" + axis.key.removeprefix("parameters.")
        if (axis.key == f"source.{name}" or is_bare) and scale and axis.values.dtype.kind == "f":
            angles = (upwards - scale * axis.values + 180) % 360 - 180
            if (abs(angles) < 90).all():
                has_prism = "thickness" not in result.origin.document["layers"][-1]
                return Axis(IN_PRISM if has_prism else FROM_BELOW, np.round(angles, 10), "degrees")
    return axis


def _written(result: Result, name: str) -> str:
    return str(result.origin.document.get("source", {}).get(name, "")) if result.origin else ""


def _has_layers(result: Result) -> bool:
    return bool(result.origin and result.origin.document.get("layers"))


def scan_extrema(name: str, angles: Array, values: Array) -> tuple[Array, Peaks]:
    """The dips of the reflectance, as peaks of 1 − R, or the peaks of any other quantity, with their nearest samples.

    The `Peaks` hold angles in place of frequencies.
    """
    heights = 1 - values if name == "reflectance" else values
    peaks, ascending = refine_peaks(name, angles, heights), np.unique(angles, return_index=True)[1]
    return ascending[find_peaks(heights[ascending])][: len(peaks.omega)], peaks
