"""Far fields: in a plane, and for particles over each half of the sphere."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.plane.fields.far import AnyFarField, ConicalFarField, SphericalFarField
from hdgnano.plane.fields.swept import SweptFarField
from hdgnano.plots.options import PlotOptions, frequency_label, literal
from hdgnano.plots.scene import case_at, source_azimuth
from hdgnano.plots.unconverged import LABEL, unconverged
from hdgnano.results.model import Result, Spectrum
from hdgnano.results.selection import requested_frequency
from hdgnano.results.spectral_unit import SpectralUnit

_MOST_CURVES = 4
_MOST_POINTS = 7  # as many as there are colours
_FAINTEST = 1e-5  # of the strongest, on a logarithmic scale
_OFF_HORIZON = 1e-9  # radians, to stay in one half-space
_UPPER = np.linspace(_OFF_HORIZON, np.pi - _OFF_HORIZON, 361)
_ANGLES = np.concatenate([_UPPER, np.pi + _UPPER, _UPPER[:1]])


def far_field_of(result: Result) -> tuple[AnyFarField, Spectrum]:
    if result.far_field is None or isinstance(result.far_field, SweptFarField) or result.spectrum is None:
        raise InputError(
            "--kind far-field: the file holds no far field. For a lattice use --kind orders. Guided modes, and a point "
            "dipole or an electron beside wires, have none stored."
        )
    return result.far_field, result.spectrum


def _solved_points(result: Result) -> list[tuple[int, ...]]:
    assert isinstance(result.far_field, SweptFarField)
    counts = result.far_field.counts
    return [point for point in np.ndindex(counts.shape[:-1]) if counts[point].all()]


def chosen_point(result: Result, index: int) -> tuple[int, ...]:
    """The points of a sweep are counted as its summary lists them."""
    assert result.spectrum
    points = list(np.ndindex(result.spectrum.shape))
    if not 0 <= index < len(points) or points[index] not in _solved_points(result):
        raise InputError(f"--index {index}: is no solved point among the sweep's {len(points)}, counted from 0.")
    return points[index]


def at_point(result: Result, point: tuple[int, ...]) -> Result:
    """One point of a sweep as a single run."""
    if not isinstance(result.far_field, SweptFarField) or result.spectrum is None:
        return result
    record, spectrum = result.record, result.spectrum.at(point)
    record.verdict.tolerance = case_at(result, point).tolerance
    return replace(result, provenance=record.provenance(), spectrum=spectrum, far_field=result.far_field.at(point))


def chosen_frequencies(result: Result, options: PlotOptions) -> Array:
    """Indices into the spectrum, the strongest first: that nearest to --at, or else the highest peaks."""
    spectrum = far_field_of(result)[1]
    if options.at:
        return abs(spectrum.omega - requested_frequency(result, options.at)).argmin(0, keepdims=True)
    leading, peaks = spectrum[spectrum.peaked], spectrum.peaks()
    return peaks[np.argsort(-leading[peaks])[:_MOST_CURVES]] if len(peaks) else leading.argmax(0, keepdims=True)


def lit_halves(result: Result, index: int) -> list[bool]:
    """For a particle, whether each half of the sphere that is drawn is the lower one."""
    far_field = far_field_of(result)[0]
    if not isinstance(far_field, SphericalFarField):
        return []
    return [False, True] if far_field.samples[index, :, :, 1].any() else [False]


def draw_in_plane(
    axes: Any, result: Result, case: Case, azimuth: float, unit: SpectralUnit, options: PlotOptions
) -> None:
    """On polar axes that lie as the maps do. A particle's plane is at `azimuth`."""
    (far_field, spectrum), chosen = far_field_of(result), np.sort(chosen_frequencies(result, options))
    labels = [frequency_label(unit, omega) for omega in spectrum.omega[chosen]]
    curves = _in_plane(far_field, azimuth, chosen)
    _draw_curves(axes, curves, labels, unconverged(result)[chosen], spectrum, case, options)
    if isinstance(far_field, SphericalFarField) and not axes.get_title():
        axes.set_title(rf"Against the polar angle, at $\varphi$ = {np.degrees(azimuth):.3g}° on the right", size=9)


def draw_points(axes: Any, result: Result, unit: SpectralUnit, options: PlotOptions) -> None:
    """A curve for each of a few points of a sweep: at --at, or else at its own highest peak."""
    points, spectrum = _solved_points(result), result.spectrum
    if not points or spectrum is None:
        raise InputError("--kind far-field: no point of the file has all its frequencies. Merge the shards first.")
    curves, labels, missed = [], [], []
    for point in (points[index] for index in spread(len(points), _MOST_POINTS)):
        single, case = at_point(result, point), case_at(result, point)
        chosen = chosen_frequencies(single, options)[:1]
        curves.append(_in_plane(far_field_of(single)[0], source_azimuth(case, options.azimuth), chosen)[0])
        keys = [literal(axis.text(index)) for axis, index in zip(spectrum.axes, point)]
        labels.append(f"{', '.join(keys)}: {frequency_label(unit, spectrum.at(point).omega[chosen[0]])}")
        missed.append(unconverged(single)[chosen[0]])
    _draw_curves(axes, np.array(curves), labels, np.array(missed), spectrum, case, options)
    axes.get_legend().set_title(literal(", ".join(axis.key.removeprefix("parameters.") for axis in spectrum.axes)))


def _in_plane(far_field: AnyFarField, azimuth: float, chosen: Array) -> Array:
    """(frequency, angle)."""
    if isinstance(far_field, ConicalFarField):
        return far_field.intensity(_ANGLES, chosen)
    if not isinstance(far_field, SphericalFarField):
        return abs(far_field.amplitude(_ANGLES, chosen)) ** 2
    half_turn = np.where(np.cos(_ANGLES) < 0, np.pi, 0)
    return far_field.intensity(np.arccos(np.sin(_ANGLES)), azimuth + half_turn, chosen)


def _draw_curves(
    axes: Any, curves: Array, labels: list[str], missed: Array, spectrum: Spectrum, case: Case, options: PlotOptions
) -> None:
    if spectrum.geometry.axis:
        ticks = np.arange(0, 360, 45)
        axes.set_thetagrids(ticks, [f"{abs((270 - tick) % 360 - 180)}°" for tick in ticks])
    for curve, label, is_missed in zip(curves, labels, missed):
        axes.plot(_ANGLES, curve, "--" if is_missed else "-", label=f"{label}, {LABEL}" if is_missed else label)
    if missed.any():
        axes.set_title(f"Dashed: {LABEL}", size=9)
    top = curves.max() or 1.0
    if options.log:
        axes.set(rscale="log", rlim=(_FAINTEST * top, 1.5 * top))
    else:
        axes.set(rticks=MaxNLocator(4).tick_values(0, top)[1:], rlim=(0, 1.05 * top))
        axes.yaxis.set_major_formatter("{x:g}")
    if case.layers:
        axes.fill_between(np.pi + _UPPER, *axes.get_ylim(), color="0.92", linewidth=0, zorder=0)
    axes.tick_params(axis="y", labelsize=7)
    axes.set_xlabel(_label(spectrum))
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.05))


def draw_halves(panels: list[Any], result: Result, case: Case, unit: SpectralUnit, options: PlotOptions) -> None:
    """Each on polar axes, seen along z, with the angle from the axis as the radius."""
    (far_field, spectrum), index = far_field_of(result), chosen_frequencies(result, options)[:1]
    assert isinstance(far_field, SphericalFarField)
    tilt, azimuth = np.meshgrid(np.linspace(0, np.pi / 2 - _OFF_HORIZON, 91), np.linspace(0, 2 * np.pi, 181))
    halves = lit_halves(result, index[0])
    values = [far_field.intensity(np.pi - tilt if is_lower else tilt, azimuth, index)[0] for is_lower in halves]
    top = np.max(values) or 1.0
    norm = LogNorm(_FAINTEST * top, top, clip=True) if options.log else Normalize(0, top)
    remark = f", {LABEL}" if unconverged(result)[index[0]] else ""
    for axes, is_lower, shown in zip(panels, halves, values):
        style: dict[str, Any] = {"norm": norm, "cmap": "inferno", "shading": "gouraud", "rasterized": True}
        image = axes.pcolormesh(azimuth, np.degrees(tilt), np.maximum(shown, 1e-300), **style)
        axes.set_thetagrids([0, 90, 180, 270], ["$+x$", "$+y$", "$-x$", "$-y$"])
        axes.set_rgrids([30, 60], ["30°", "60°"], angle=45, color="0.6", size=7)
        axes.grid(color="0.6", linewidth=0.3)
        if case.aperture and not is_lower:
            index_above = np.sqrt(complex(case.materials[0].permittivity).real)
            rim = np.degrees(np.arcsin(min(case.aperture / index_above, 1)))
            axes.plot(azimuth[:, 0], np.full(len(azimuth), rim), "--", color="#0091ff", linewidth=1.2)
            axes.set_xlabel(f"Dashed: the aperture of {case.aperture:g}")
        where = "Downwards" if is_lower else "Upwards"
        axes.set(rlim=(0, 90))
        axes.set_title(f"{where}, {frequency_label(unit, spectrum.omega[index[0]])}{remark}", size=9)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.22, 0, 0.05, 1)), label=_label(spectrum))


def _label(spectrum: Spectrum) -> str:
    units = spectrum.units(spectrum.leading).replace("nm2", "nm$^2$")
    label = f"{spectrum.outputs.far_field_label} per {spectrum.geometry.angle_unit}"
    return label if units == "1" else f"{label} ({units})"
