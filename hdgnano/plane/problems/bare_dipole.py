"""A dipole over layers without shapes. It needs no mesh: its field is a Sommerfeld integral."""

from functools import cached_property

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.case.model import Case
from hdgnano.discretization.absorbers import Absorbers
from hdgnano.discretization.problem import shapes_of
from hdgnano.geometry.frame import WORLD
from hdgnano.light.sommerfeld.far import amplitudes, radiated
from hdgnano.light.sommerfeld.kinds import LineEmitter, PointEmitter
from hdgnano.light.sommerfeld.near import Places, near_field
from hdgnano.outputs import BY_MATERIAL, PURCELL_FACTORS, Quantities, probe_scale
from hdgnano.physics.sources import Dipole, PointDipole
from hdgnano.plane.fields.bare_dipole import Grid, fields_on, grid_around, harmonics_of
from hdgnano.plane.fields.far import SampledFarField, SphericalFarField
from hdgnano.plane.fields.revolved import RevolvedFields
from hdgnano.plane.fields.wires import Fields
from hdgnano.plane.mesh.mesh import Mesh
from hdgnano.units import wave_number

_STORED_ANGLES = 91  # of the far field, from a pole to the horizon
_PROBES = 8  # in one integral
_AIM = 0.5  # times the tolerance, for each relative error
_ROUNDING = 1e-12
_ENTRIES = 2**16  # of slabs times frequencies times angles, in one step


class BareDipole:
    def __init__(self, case: Case) -> None:
        self.case, source = case, case.source
        assert isinstance(source, Dipole | PointDipole)
        self.emitter = (
            LineEmitter(case.materials, case.layers, source)
            if isinstance(source, Dipole)
            else PointEmitter(case.materials, case.layers, source)
        )

    @classmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        return shapes_of(case, [*PURCELL_FACTORS.main, *PURCELL_FACTORS.further[: 4 if case.aperture else 3]])

    @classmethod
    def labels(cls, case: Case) -> dict[str, Array]:
        return Absorbers(case).labels

    def quantities(self, omega: Array) -> Quantities:
        """No shape absorbs, so as beside shapes the layers' heat and their guided waves are `purcell_into_layers`."""
        case, emitter, aim = self.case, self.emitter, _AIM * self.case.tolerance
        groups = list(batches(len(case.probes), _PROBES)) or [slice(0)]
        near = [near_field(emitter, omega, Places._make(part[group] for part in self._probes), aim) for group in groups]
        above, up_error = radiated(emitter, omega, False, case.aperture, aim)
        below, down_error = radiated(emitter, omega, True, None, aim)
        purcell, (up, collected), down = near[0].purcell, above.T, below[:, 0]
        powers = purcell, up + down, 0 * up, up, down, purcell - up - down, collected
        found: Quantities = dict(zip((*PURCELL_FACTORS.main, *PURCELL_FACTORS.further), powers))
        found[BY_MATERIAL] = np.zeros((len(omega), 1))
        found["enhancement"] = np.hstack([part.enhancement for part in near])
        errors = [
            (near[0].purcell_error + up_error + down_error) / PURCELL_FACTORS.scale_of("purcell", found),
            (up_error + down_error) / PURCELL_FACTORS.scale_of("purcell_radiated", found),
            *(np.hstack([part.enhancement_error for part in near]) / probe_scale(found["enhancement"])).T,
        ]
        return found | {"error_estimate": np.max(errors, axis=0) + _ROUNDING}

    def far_field(self, omega: Array) -> SampledFarField | SphericalFarField:
        emitter, angles = self.emitter, np.linspace(0, np.pi / 2, _STORED_ANGLES)
        if isinstance(emitter, LineEmitter):
            angles = np.concatenate([angles[:0:-1], -angles])
        parts = batches(len(omega), _ENTRIES // (len(angles) * len(emitter.stack.slabs)))
        samples = np.concatenate([amplitudes(emitter, omega[part], angles).astype(np.complex64) for part in parts])
        if isinstance(emitter, LineEmitter):
            return SampledFarField(samples[:, 0, 0])
        harmonics, strengths = harmonics_of(emitter.moments)
        samples = samples[:, harmonics[:, 0]] * strengths[:, None, None, None].astype(np.float32)
        indices = np.column_stack([emitter.stack.half_space(omega, is_below)[0] for is_below in (False, True)])
        wave_numbers = None if self.case.frame == WORLD else indices * wave_number(omega)[:, None]
        return SphericalFarField(samples, harmonics, 0.0, self.case.frame, wave_numbers)

    def picture(self) -> Mesh:
        """Triangles around the dipole, to draw the layers and the fields on."""
        return self._grid.mesh

    def fields(self, omega: float) -> Fields | RevolvedFields:
        """Of an average, those of the dipole along z."""
        return fields_on(self._grid, self.emitter, omega, self.case)

    @cached_property
    def _grid(self) -> Grid:
        return grid_around(self.emitter, self.case)

    @cached_property
    def _probes(self) -> Places:
        places, points = np.array(self.case.probes, dtype=complex), self.case.own_probe_points
        return Places(
            places.real - self.emitter.position.real,
            np.array(self.case.probe_azimuths),
            places.imag,
            self.emitter.regions_at(places.imag),
            np.pad(points, [(0, 0), (0, 3 - points.shape[1])]),
        )
