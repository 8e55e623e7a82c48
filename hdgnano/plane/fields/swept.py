"""The far fields of a parameter sweep, whose points and units differ in their harmonics and samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.frame import WORLD, Frame
from hdgnano.plane.fields.far import AnyFarField, FarField, SphericalFarField, sampled_far_field

_WIRE_AXES = 1  # of the values at one frequency


class Piece(NamedTuple):
    """The far field of one point, at the frequencies with these indices."""

    point: tuple[int, ...]
    frequencies: Array
    far_field: AnyFarField


@dataclass(frozen=True, eq=False)
class SweptFarField:
    """`values` (…, frequency, …) holds the harmonics or samples of a single run behind the sweep's axes.

    Harmonics that a point lacks are zero. `counts` (…, frequency) says how many entries of the last axis are used:
    the middle harmonics, or the first samples. Where it is 0 nothing was solved, and the values are NaN.
    `harmonics` and `azimuth` (…) are those of particles. So are `frames` (…, 4, 3), the rows of each point's `Frame`,
    and `wave_numbers` (…, frequency, up or down), which are there only if some frame is not the world's.
    """

    values: Array
    counts: Array
    harmonics: Array | None = None
    azimuth: Array | None = None
    frames: Array | None = None
    wave_numbers: Array | None = None

    @property
    def has_samples(self) -> bool:
        return self.values.ndim - self.counts.ndim > _WIRE_AXES

    def at(self, point: tuple[int, ...]) -> AnyFarField:
        """The far field of one point of the sweep."""
        values, counts = self.values[point], self.counts[point]
        if not self.has_samples:
            return FarField(values)
        most = counts.max() or values.shape[-1]
        samples = values[..., :most].copy()
        for count in set(counts.tolist()) - {0, most}:
            samples[counts == count] = values[counts == count, ..., :count] @ _resampling(count, most)
        return self._single(point, slice(None), samples)

    def pieces(self) -> Iterator[Piece]:
        """All that was solved, exactly as it was gathered."""
        for point in np.ndindex(self.counts.shape[:-1]):
            for count in sorted(set(self.counts[point].tolist()) - {0}):
                rows = np.flatnonzero(self.counts[point] == count)
                used = _used(count, self.values.shape[-1], self.has_samples)
                yield Piece(point, rows, self._single(point, rows, self.values[point][rows, ..., used]))

    def _single(self, point: tuple[int, ...], rows: Array | slice, values: Array) -> AnyFarField:
        if self.harmonics is None or self.azimuth is None:
            return sampled_far_field(values) if self.has_samples else FarField(values)
        single = SphericalFarField(values, self.harmonics, float(self.azimuth[point]))
        if self.frames is None or self.wave_numbers is None or (frame := Frame.of(self.frames[point])) == WORLD:
            return single
        return replace(single, frame=frame, wave_numbers=self.wave_numbers[point][rows])


def gathered(pieces: Sequence[Piece], shape: tuple[int, ...], most_bytes: float) -> SweptFarField | None:
    """For a sweep of that (…, frequency) shape; None if it would take more memory."""
    arrays = [values_of(piece.far_field) for piece in pieces]
    entry_shape = list(np.max([values.shape[1:] for values in arrays], axis=0))
    spherical = [piece.far_field for piece in pieces if isinstance(piece.far_field, SphericalFarField)]
    harmonics = azimuth = None
    if spherical:
        harmonics = np.unique(np.concatenate([field.harmonics for field in spherical]), axis=0)
        entry_shape[0], azimuth = len(harmonics), np.full(shape[:-1], np.nan)
    has_samples = len(entry_shape) > _WIRE_AXES
    kind = np.dtype(np.complex64 if has_samples else complex)  # samples are interpolated, and hold no more digits
    if np.prod([*shape, *entry_shape], dtype=float) * kind.itemsize > most_bytes:
        return None
    whole, counts = np.full((*shape, *entry_shape), np.nan, dtype=kind), np.zeros(shape, dtype=int)
    for (point, frequencies, far_field), values in zip(pieces, arrays):
        padded = np.zeros((len(values), *entry_shape), dtype=kind)
        used = padded[..., _used(values.shape[-1], entry_shape[-1], has_samples)]
        if isinstance(far_field, SphericalFarField) and harmonics is not None and azimuth is not None:
            used[:, [harmonics.tolist().index(row) for row in far_field.harmonics.tolist()]] = values
            azimuth[point] = far_field.azimuth
        else:
            used[:] = values
        whole[point][frequencies], counts[point][frequencies] = padded, values.shape[-1]
    return SweptFarField(whole, counts, harmonics, azimuth, *_frames(pieces, shape))


def _frames(pieces: Sequence[Piece], shape: tuple[int, ...]) -> tuple[Array | None, Array | None]:
    frames, wave_numbers = np.tile(WORLD.rows, (*shape[:-1], 1, 1)), np.full((*shape, 2), np.nan)
    for point, frequencies, far_field in pieces:
        if isinstance(far_field, SphericalFarField) and far_field.wave_numbers is not None:
            frames[point], wave_numbers[point][frequencies] = far_field.frame.rows, far_field.wave_numbers
    return (None, None) if np.isnan(wave_numbers).all() else (frames, wave_numbers)


def values_of(far_field: AnyFarField) -> Array:
    return far_field.harmonics if isinstance(far_field, FarField) else far_field.samples


def _used(count: int, length: int, has_samples: bool) -> slice:
    start = 0 if has_samples else (length - count) // 2
    return slice(start, start + count)


def _resampling(count: int, wanted: int) -> Array:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(np.linspace(0, 1, count), np.eye(count))(np.linspace(0, 1, wanted)).T
