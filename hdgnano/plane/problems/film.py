"""Flat layers without shapes. They need no mesh: their field is a few plane waves in each."""

from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.beam import REFLECTED, TRANSMITTED
from hdgnano.light.cone import TiltedBeam
from hdgnano.light.exterior import slab_at
from hdgnano.light.layer_heat import heat_in_slabs
from hdgnano.light.plane_waves import packed, unpacked
from hdgnano.outputs import Quantities
from hdgnano.plane.fields.periodic import PeriodicFields, WaveSum, just_inside
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh, straight_mesh
from hdgnano.plane.problems.fractions import ReportsFractions, beam_of, fractions, open_orders, polarized_fractions
from hdgnano.regions import Layer
from hdgnano.units import to_wavelength, wave_number

_ORDER = 4  # of the polynomials that sample the stored fields
_PHASE = 2.0  # radians of a wave across one of their triangles
_MOST_ROWS, _MOST_COLUMNS = 60, 12  # of even size, in one slab
_GROWTH = 2.0  # of the rows that follow a decaying wave from a face


def is_film(case: Case) -> bool:
    return bool(case.layers) and not (case.bodies or case.solids or case.mesh.file)


class Film(ReportsFractions):
    def __init__(self, case: Case) -> None:
        self.case, self.beam = case, beam_of(case)

    def quantities(self, omega: Array) -> Quantities:
        beam, waves, orders = self.beam, self.beam.bare(omega), open_orders(self.case)
        sides, is_specular = ((REFLECTED, beam.from_below), (TRANSMITTED, not beam.from_below)), orders == 0
        if isinstance(beam, TiltedBeam):
            amplitudes = [beam.specular(omega, *side).T[..., None] * is_specular for side in sides]
            found = polarized_fractions(beam, omega, orders, *amplitudes)
        else:
            found = fractions(orders, *(beam.carried(omega, waves, *side)[:, None] * is_specular for side in sides))

        def on_level(height: float, region: int) -> FieldValues:
            return waves.at(np.array([[0, height]]), np.array([region]))

        heat = heat_in_slabs(beam, omega, beam.slabs, on_level)
        found |= self.heat_shares(heat, found["transmittance"])
        if self.case.probes:
            regions = np.array([slab_at(beam.slabs, probe.imag).region for probe in self.case.probes])
            found["enhancement"] = np.linalg.norm(waves.at(self.case.probe_points, regions).E, axis=-1)
        return found

    def fields(self, omega: float, mesh: Mesh) -> PeriodicFields:
        bare = self.beam.bare(np.array([omega]))
        waves = WaveSum.of([(bare, self.beam.slabs)])
        points = mesh.nodes @ triangle.interpolation(MAP_DEGREE, triangle.lattice(_ORDER)).T
        values = packed(waves.at(just_inside(points, mesh.nodes[:, None]).ravel())).reshape(*points.shape, -1)
        return PeriodicFields(
            *(complex(omega), mesh, _ORDER, unpacked(values), (), self.beam.source),
            period=float(np.ptp(mesh.corners.real)),
            along=complex(bare.along[0]),
            waves=waves,
            are_exact=True,
        )

    def picture(self) -> Mesh:
        """Triangles to draw the layers and their fields on. They are one period wide, or as wide as they are high."""
        omega = np.union1d(self.case.omega, [] if self.case.fields == "peaks" else self.case.fields)
        depth, wavelength = -self.case.layers[-1].top, float(to_wavelength(omega.max()))
        margin = min(2 * depth, wavelength) or wavelength / 2
        shown = [Layer(s.region, min(s.top, margin), max(s.bottom, -depth - margin)) for s in self.beam.slabs]
        rows = [(slab.region, *row) for slab in shown for row in pairwise(self._levels(slab, omega))]
        width = self.case.period or depth + 2 * margin
        columns = int(np.clip(np.ceil(abs(self.beam.along(omega)).max() * width / _PHASE), 1, _MOST_COLUMNS))
        heights = np.array([rows[0][1], *(bottom for _, _, bottom in rows)])
        vertices = np.linspace(-width / 2, width / 2, columns + 1) + 1j * heights[:, None]
        numbers = np.arange(vertices.size).reshape(vertices.shape)
        a, b, c, d = numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:], numbers[:-1, :-1]
        triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
        return straight_mesh(vertices.ravel(), triangles, np.repeat([region for region, _, _ in rows], 2 * columns))

    def _levels(self, slab: Layer, omega: Array) -> Array:
        """From the slab's top down: even rows for the waves that travel, and thinner ones by its faces."""
        material, thickness = self.case.materials[slab.region], slab.top - slab.bottom
        k = np.append(material.transverse_wave_number(omega), wave_number(omega))
        if self.beam.media.has_pressure[slab.region]:
            k = np.append(k, material.longitudinal_wave_number(omega))
        count = int(np.clip(np.ceil(k.real.max() * thickness / _PHASE), 2, _MOST_ROWS))
        thin = _PHASE / abs(k).max() * _GROWTH ** np.arange(_MOST_ROWS)
        thin = thin[thin < thickness / count / _GROWTH]
        even = np.linspace(slab.bottom, slab.top, count + 1)
        return np.sort(np.concatenate([even, slab.top - thin, slab.bottom + thin]))[::-1]
