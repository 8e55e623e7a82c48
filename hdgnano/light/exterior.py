"""The waves that leave a level line, up or down, through any further flat layers. Vectors are in a wire's axes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import Primitives, physical_fields
from hdgnano.hdg.media import STIFFNESS, TWIST, Media
from hdgnano.light.plane_waves import PlaneWaves, packed
from hdgnano.light.stack import Stack
from hdgnano.physics.materials import decaying_root
from hdgnano.regions import BACKGROUND, Layer
from hdgnano.units import wave_number

_E_X, _E_Z, _H_X, _H_Z = 0, 2, 3, 5  # places among the amplitudes
_REFLECTED, _TRANSMITTED = 1, 2  # among the waves of a stack


def slabs_of(layers: Sequence[Layer]) -> list[Layer]:
    """The background and the layers, from the top down."""
    return [Layer(BACKGROUND, np.inf, 0.0 if layers else -np.inf), *layers]


def slab_at(slabs: Sequence[Layer], height: float) -> Layer:
    """On a face, the upper one."""
    return next(slab for slab in slabs if height >= slab.bottom)


def scalar_of(waves: PlaneWaves, is_te: bool) -> Array:
    """(case, wave): the amplitudes of h, the field along the wires."""
    return waves.amplitudes[..., _E_Z if is_te else _H_Z]


def on_level(waves: PlaneWaves, omega: Array, is_te: bool, height: float, region: int) -> tuple[Array, Array]:
    """(h, the flux a·∂h/∂y) at x = 0, in a region without longitudinal waves."""
    values, k = packed(waves.at(np.array([[0, height]]), np.array([region])))[:, 0], wave_number(omega)
    if is_te:
        return values[:, _E_Z], 1j * k * values[:, _H_X]
    return values[:, _H_Z], -1j * k * values[:, _E_X]


def outgoing_root(square: Array, omega: Array) -> Array:
    """The wave number of a wave that leaves or decays, continued from the real frequencies straight down.

    Below the real axis a travelling wave then grows on its way, as that of a leaking mode must.
    """
    root = decaying_root(square)
    return np.where(root.real + root.imag < 0, -root, root) if np.iscomplexobj(omega) else root


class Exterior:
    """What lies above (`direction` 1) or below (−1) the line at `height`.

    Methods take a frequency and a wave number along x for each case. The line may lie in a nonlocal metal only if
    that fills the rest; it then `is_fluid`, and a longitudinal wave leaves beside the transverse one.
    """

    def __init__(self, media: Media, layers: Sequence[Layer], height: float, direction: int) -> None:
        self.media, self.height, self.direction = replace(media, bloch=None, axial=None), height, direction
        self.is_te = media.polarization == "TE"
        slabs = slabs_of(layers)
        start = slabs.index(slab_at(slabs, height))
        self.slabs = slabs[start::-1] if direction > 0 else slabs[start:]  # from the line outwards
        self.region = slabs[start].region
        self.is_fluid = media.has_pressure[self.region]
        self._stack, self._offset = None, 0.0
        if len(self.slabs) > 1 and direction > 0:
            self._stack = Stack(media.materials, [*slabs[1:start], replace(slabs[start], bottom=-np.inf)])
        elif len(self.slabs) > 1:  # a stack starts at height 0, under region 0
            self._offset = offset = slabs[start].bottom
            further = [Layer(slab.region, slab.top - offset, slab.bottom - offset) for slab in slabs[start + 1 :]]
            self._stack = Stack((media.materials[self.region], *media.materials[1:]), further)

    @property
    def leaving(self) -> int:
        """Which of the `waves` runs on for ever."""
        return _TRANSMITTED if self._stack else 0

    def waves(self, omega: Array, along: Array) -> PlaneWaves:
        """Those for which h is 1 on the line."""
        if self._stack is None:
            upwards = self._upwards(self.region, omega, along)
            primitives = Primitives.along_wire(np.ones(len(omega)) + 0j, 1j * np.column_stack([along, upwards]))
            return self._single(omega, along, upwards, primitives)
        waves = self._through(self._stack, omega, along)
        value = on_level(waves, omega, self.is_te, self.height, self.region)[0]
        return replace(waves, amplitudes=waves.amplitudes / value[:, None, None])

    def on_faces(self, omega: Array, along: Array) -> PlaneWaves | None:
        """`Stack.lit`, in its axes, by a wave from the line's side. None where there is no further face."""
        return self._placed(self._stack.lit(omega, along, self.is_te, self.direction > 0)) if self._stack else None

    def admittance(self, omega: Array, along: Array) -> Array:
        """Minus the outward flux of h, over h."""
        if self._stack is None:
            flux = 1j * self.media.flux_factor(self.region, omega) * self._upwards(self.region, omega, along)
        else:
            flux = on_level(self.waves(omega, along), omega, self.is_te, self.height, self.region)[1]
        return -self.direction * flux

    def pressure_waves(self, omega: Array, along: Array) -> PlaneWaves:
        """Those for which ψ is 1 on the line."""
        upwards, zero = self._pressure_upwards(omega, along), np.zeros((len(omega), 3), dtype=complex)
        gradient = 1j * np.column_stack([along, upwards, zero[:, 0]])
        return self._single(omega, along, upwards, Primitives(zero, zero, zero[:, 0] + 1, gradient))

    def pressure_admittances(self, omega: Array, along: Array) -> tuple[Array, Array]:
        """(that of ψ, the factor c of the term ic(φ̄h − w̄ψ) by which each wave adds to the other's flux)."""
        terms = self.media.coefficients(omega)[:, self.region]
        flux = 1j * terms[:, STIFFNESS.start + 1] * self._pressure_upwards(omega, along)
        return -self.direction * flux, self.direction * terms[:, TWIST] * along

    def _upwards(self, region: int, omega: Array, along: Array) -> Array:
        square = self.media.permittivity(region, omega) * wave_number(omega) ** 2
        return self.direction * outgoing_root(square - along**2, omega)

    def _pressure_upwards(self, omega: Array, along: Array) -> Array:
        square = self.media.materials[self.region].longitudinal_wave_number(omega) ** 2
        return self.direction * outgoing_root(square - along**2, omega)

    def _single(self, omega: Array, along: Array, upwards: Array, primitives: Primitives) -> PlaneWaves:
        amplitudes = packed(physical_fields(self.media, self.region, omega, primitives))[:, None]
        return PlaneWaves(along, upwards[:, None], amplitudes, np.array([self.height]), np.array([self.region]), 1)

    def _through(self, stack: Stack, omega: Array, along: Array) -> PlaneWaves:
        """The waves of any strength. The first starts on the line, so that none overflows however far the faces."""
        waves = self._lit(stack, omega, along, from_below=self.direction > 0)
        amplitudes, heights = waves.amplitudes.copy(), np.append(self.height, waves.heights[1:])
        amplitudes[:, 1:] *= np.exp(1j * waves.upwards[:, 0] * (waves.heights[0] - self.height))[:, None, None]
        waves = replace(waves, amplitudes=amplitudes, heights=heights)
        taken, wanted = waves.upwards[:, _TRANSMITTED], self._upwards(self.slabs[-1].region, omega, along)
        is_wrong = abs(taken + wanted) < 0.5 * abs(wanted)
        if not is_wrong.any():
            return waves
        # At a complex frequency the stack's outermost wave may be the one that decays, and not the one that leaves.
        # That is the incoming wave of the stack lit from the far side, whose reflection then cancels the other.
        other = self._lit(stack, omega, along, from_below=self.direction < 0)
        kept = np.where(is_wrong, scalar_of(other, self.is_te)[:, _REFLECTED], 1)
        added = np.where(is_wrong, -scalar_of(waves, self.is_te)[:, _TRANSMITTED], 0)
        return replace(
            waves,
            upwards=np.hstack([waves.upwards, other.upwards]),
            amplitudes=np.hstack([kept[:, None, None] * amplitudes, added[:, None, None] * other.amplitudes]),
            heights=np.append(heights, other.heights),
            regions=np.append(waves.regions, other.regions),
        )

    def _lit(self, stack: Stack, omega: Array, along: Array, from_below: bool) -> PlaneWaves:
        return self._placed(stack.lit(omega, along, self.is_te, from_below).for_wires(self.is_te))

    def _placed(self, waves: PlaneWaves) -> PlaneWaves:
        if self.direction > 0:
            return waves
        regions = np.where(waves.regions == BACKGROUND, self.region, waves.regions)
        return replace(waves, heights=waves.heights + self._offset, regions=regions)
