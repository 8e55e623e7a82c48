"""What particles share, free or on layers: the sum over azimuthal orders, and over the parities about a mirror."""

import math
from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.problem import Key, Solution
from hdgnano.geometry.frame import WORLD
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.hdg.observer import Observer
from hdgnano.light.azimuth import azimuthal_factors, azimuthal_norm, turned
from hdgnano.light.incident import Incident
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.outputs import NEAR_FIELD, Quantities
from hdgnano.physics.sources import Electron, PlaneWave
from hdgnano.plane.elements.forms import RevolvedForm
from hdgnano.plane.fields.far import SphericalFarField
from hdgnano.plane.fields.revolved import Multipoles, RevolvedFields
from hdgnano.plane.problems.base import FAR_FIELD, Harmonic, harmonics_in
from hdgnano.plane.problems.dtn_modes import highest_wave_number
from hdgnano.plane.problems.scattered import ScatteredProblem
from hdgnano.plane.problems.shadow import shadow_area
from hdgnano.plane.problems.sources.illumination import Drive
from hdgnano.plane.problems.sources.plane_wave import PlaneWaveLight
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number

_ON_AXIS = 1e-9  # nm
_BESSEL_TAIL = 4  # J_m(x) has died away at m = x + this times the cube root of x
_WEAKER_RESONANCE = 0.08
_FAINT = 1e-7  # a harmonic of the far field that stays below this share of the strongest is not stored
_AXIAL_COST = 0.35  # of m = 0, which has half the unknowns
_HIGH_COST = 0.45  # of an order above 2, which gets lower polynomials
_MOST_COUNTED = 600  # orders
_WAVE_NUMBERS = "far_wave_numbers"  # names them among the quantities


class RevolvedProblem(ScatteredProblem):
    electric_primitives = (3, 4, 5)  # the curl of h

    def form(self, key: Key) -> RevolvedForm:
        return RevolvedForm(key.m, key.is_odd)

    def azimuthal_norm(self, key: Key) -> float:
        return azimuthal_norm(key.m)

    @property
    def azimuthal_orders(self) -> tuple[int, float]:
        """Orders up to kρ may all be strong, however weak the one before them."""
        return 2 + int(self._width), self.light.last_order

    def likely_fall(self, m: int) -> float:
        """A plane wave drives order m as J_{m−1}(kρ) does, and the higher resonances are weaker too."""
        if not isinstance(self.case.source, PlaneWave) or m < 2:
            return 1.0
        return _WEAKER_RESONANCE * (self._width / (2 * (m - 1))) ** 2

    @cached_property
    def _width(self) -> float:
        """kρ of the widest ring that radiates."""
        mesh = self.domain.mesh
        widest = mesh.corners[self.light.is_shape[mesh.regions]].real.max(initial=0)
        if self.case.layers and self.case.dipole_position is not None:
            widest = max(widest, self.case.dipole_position.real)
        return float(self.light.background_index(self.case.omega[:1])[0] * highest_wave_number(self.case) * widest)

    def all_keys(self, m: int) -> list[Key]:
        parities = (1, -1) if self.domain.mirror else (0,)
        return [Key(m, parity, is_odd) for parity in parities for is_odd in ((False,) if m else (False, True))]

    def relative_cost(self, key: Key) -> float:
        return 1.0 if key.m else _AXIAL_COST

    def expected_systems(self) -> float:
        highest = min(self.expected_highest_order(), _MOST_COUNTED)
        counts = [len(self.keys(m)) if m <= highest else 0 for m in range(4)]
        cost = _AXIAL_COST * counts[0] + counts[1] + counts[2] + _HIGH_COST * counts[3] * (highest - 2)
        return max(cost, _AXIAL_COST)

    def expected_highest_order(self) -> int:
        """A source at a distance d from a ring of radius ρ gives order m a share of about exp(−2md/ρ)."""
        case, mesh, (least, last) = self.case, self.domain.mesh, self.azimuthal_orders
        surface, digits = mesh.vertices[np.unique(mesh.edges[mesh.on_interface])], math.log(1 / case.tolerance)
        if isinstance(case.source, Electron):
            source, digits = abs(case.source.impact) + 1j * surface.imag, digits + 3
        elif case.dipole_position is not None:
            source = self.fold(np.array([case.dipole_position]))
        else:
            return int(min(least + 1, last))
        closeness = (np.sqrt(source.real * surface.real) / np.maximum(abs(source - surface), 1e-9)).max(initial=0)
        return int(min(least + 1 + digits * closeness / 2, last))

    def at_probes(self, incident: Incident, regions: Array) -> Array:
        azimuths, turns = np.array(self.case.probe_azimuths), self.light.turns
        fields = (incident.at(turned(self.probe_points, -turn), regions).E for turn in turns)
        return np.concatenate([turned(electric, turn - azimuths) for turn, electric in zip(turns, fields)], axis=-1)

    def probe_factors(self, probe: int, key: Key, drive: Drive) -> Array:
        azimuths = self.case.probe_azimuths[probe] - self.light.azimuth - self.light.turns
        c, s = azimuthal_factors(key.m, drive.is_odd, azimuths)
        if self.case.probes[probe].real > _ON_AXIS:
            return np.column_stack([c, s, c])
        # All else vanishes there, but for its error.
        return np.column_stack([c, s, c]) * [key.m == 1, key.m == 1, key.m == 0]

    def near_shares(self, key: Key, electric: Array) -> Quantities:
        """The two families have like patterns, which in the plain share are a quarter period apart not to cancel."""
        harmonics = [Harmonic(NEAR_FIELD, key.m, drive.is_odd) for drive in self.light.drives(key)]
        plain = electric[:, 0] if len(harmonics) == 1 else electric[:, 0] + 1j * electric[:, 1]
        return {NEAR_FIELD: plain, **dict(zip(harmonics, electric.swapaxes(0, 1)))}

    def near_squares(self, omega: Array, shares: Quantities) -> Array:
        """At enough azimuths to sum |E|⁴ exactly. The plain share only steers the sweeps, and is left aside."""
        harmonics = harmonics_in(shares, NEAR_FIELD)
        fastest = self.light.incident(self.case.omega.max(keepdims=True))
        assert isinstance(fastest, PlaneWaves) and self.offset_surface
        turning = float(abs(fastest.along[0]) * self.offset_surface.places.real.max())
        last_incident = 1 + math.ceil(turning + _BESSEL_TAIL * turning ** (1 / 3))
        highest = max(*(harmonic.m for harmonic in harmonics), last_incident)
        halves = 1 if self.is_even else 2
        azimuths = np.linspace(0, halves * np.pi, halves * (2 * highest + 2) + 1)
        electric = self.near_incident(omega, azimuths)
        for harmonic in harmonics:
            c, s = azimuthal_factors(harmonic.m, harmonic.is_odd, azimuths)
            electric += shares[harmonic][:, None] * np.stack([c, s, c], axis=-1)[:, None]
        return (abs(electric) ** 2).sum(axis=-1)

    def total(self, omega: Array, shares: Quantities) -> Quantities:
        found = super().total(omega, shares)
        if self.case.frame == WORLD:
            return found
        phase = self.light.phase(omega)[:, None, None, None]
        found |= {name: (phase * found[name]).astype(found[name].dtype) for name in harmonics_in(found, FAR_FIELD)}
        regions = BACKGROUND, self.case.layers[-1].region if self.case.layers else BACKGROUND
        indices = np.sqrt([self.light.media.permittivity(region, omega) + 0j for region in regions]).real
        return found | {_WAVE_NUMBERS: (indices * wave_number(omega)).T}

    def far_field(self, quantities: Quantities) -> SphericalFarField:
        strengths = {name: abs(quantities[name]).max(axis=(1, 2, 3)) for name in harmonics_in(quantities, FAR_FIELD)}
        floor = _FAINT * np.max(list(strengths.values()), axis=0)
        names = [name for name, strength in strengths.items() if (strength >= floor).any()]
        harmonics = np.array([(name.m, name.is_odd, name.group) for name in names], dtype=int)
        samples = np.stack([quantities[name] for name in names], axis=1)
        return SphericalFarField(samples, harmonics, self.light.azimuth, self.case.frame, quantities.get(_WAVE_NUMBERS))

    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> RevolvedFields:
        """Those of the first group: of an average, the dipole along z or the first ray."""
        light = self.light
        patterns: dict[tuple[int, bool], list[FieldValues]] = {}
        multipoles: dict[tuple[int, bool], list[Any]] = {}
        for solution in solutions:
            key = solution.key
            for number, drive in enumerate(light.drives(key) if driven else [Drive(key.is_odd)]):
                if not drive.group:
                    harmonic, vector = (key.m, drive.is_odd), solution.vectors[:, number, None]
                    patterns.setdefault(harmonic, []).append(self.whole_values(solution, omega, number, order))
                    multipoles.setdefault(harmonic, []).append(self.multipoles_of(solution.observer, vector))
        summed = FieldValues(*(np.array([sum(v[n] for v in parts) for parts in patterns.values()]) for n in range(4)))
        fields = RevolvedFields(
            complex(omega),
            self.whole_mesh,
            order,
            np.array(list(patterns), dtype=int),
            summed,
            light.azimuth,
            self.outside(list(multipoles.values())),
            light.incident(np.array([omega.real])) if driven else None,
            self.whole_zone,
            light.is_outside_shapes,
            driven,
            frame=self.case.frame,
        )
        return fields.scaled(complex(light.phase(np.array([omega.real]))[0])) if driven else fields

    def multipoles_of(self, observer: Observer, vector: Array) -> Any:
        return None

    def outside(self, multipoles: list[list[Any]]) -> Multipoles | None:
        return None

    def shadow(self) -> float:
        """As a plane wave sees it, and else from above."""
        light, mesh, (x, y, z) = self.light, self.whole_mesh, self.case.frame.own_vectors([0, 0, -1])
        area = partial(shadow_area, mesh, light.is_shape[mesh.regions])
        if isinstance(light, PlaneWaveLight):
            return light.rays.mean(lambda angle, _: area(angle))
        return area(math.atan2(z, math.hypot(x, y)))


def far_field_shares(m: int, drives: list[Drive], samples: Array) -> Quantities:
    """From (frequency, drive, θ or φ part, up or down, angle)."""
    return {Harmonic(FAR_FIELD, m, drive.is_odd, drive.group): samples[:, n] for n, drive in enumerate(drives)}
