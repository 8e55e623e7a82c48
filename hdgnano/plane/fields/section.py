"""Stored fields on a plane, sampled in the same way on many triangles at once, for pictures and export."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array, real_times
from hdgnano.geometry.frame import WORLD, Frame
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.plane.fields.periodic import PeriodicFields
from hdgnano.plane.fields.revolved import RevolvedFields
from hdgnano.plane.fields.wires import Fields
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE


@dataclass(frozen=True, eq=False)
class Section:
    """The fields on their mesh: on the plane of wires, or on a particle's half plane at `azimuth` radians from +x.

    A particle's places and azimuth are those of its own frame, and the components of its fields those of the world.
    In a lattice they are those of the cell that lies `shift` nm along x, with places still counted in the first.
    """

    fields: Fields | RevolvedFields
    azimuth: float = 0.0
    shift: float = 0.0

    @cached_property
    def values(self) -> FieldValues:
        """(triangle, node, …) in the frame's components, without a source's own field that is stored apart."""
        fields = self.fields
        if isinstance(fields, PeriodicFields):
            return FieldValues._make(field * np.exp(1j * fields.along * self.shift) for field in fields.values)
        return fields.nodal_values(self.azimuth) if isinstance(fields, RevolvedFields) else fields.values

    @property
    def frame(self) -> Frame:
        return self.fields.frame if isinstance(self.fields, RevolvedFields) else WORLD

    def in_space(self, places: Array) -> Array:
        """(…, 3) in the world's axes, for directions in the mesh's plane or places from the frame's origin."""
        return self.frame.world_vectors(self._in_frame(places))

    def _in_frame(self, places: Array) -> Array:
        if isinstance(self.fields, RevolvedFields):
            parts = places.real * np.cos(self.azimuth), places.real * np.sin(self.azimuth), places.imag
        else:
            parts = places.real, places.imag, np.zeros(places.shape)
        return np.stack(parts, axis=-1)

    def sample(self, elements: Array, reference: Array) -> tuple[Array, FieldValues]:
        """(places, total fields), each (triangle, point, …), at the same reference points of each triangle."""
        fields, shape = self.fields, (len(elements), len(reference))
        places = fields.mesh.nodes[elements] @ triangle.interpolation(MAP_DEGREE, reference).T
        weights = triangle.interpolation(fields.order, reference)
        E, H, J, charge = (
            real_times(weights, np.atleast_3d(values[elements]).astype(complex)) for values in self.values
        )
        found = FieldValues(E, H, J, charge.reshape(shape))
        if fields.incident and fields.is_scattered is not None and (zone := fields.is_scattered[elements]).any():
            regions = np.repeat(fields.mesh.regions[elements[zone]], len(reference))
            for target, values in zip(found, fields.incident.at(self._in_frame(places[zone].ravel()), regions)):
                target[zone] += values.reshape(-1, *target.shape[1:])
        return places, fields.in_world(found) if isinstance(fields, RevolvedFields) else found

    def along(self, sides: Array, fractions: Array) -> tuple[Array, Array, FieldValues]:
        """(places, unit normals out of the triangle, fields), each (side, point, …), along sides of triangles."""
        mesh, shape = self.fields.mesh, (len(sides), len(fractions))
        places, normals = np.zeros((2, *shape), dtype=complex)
        found = FieldValues(*(np.zeros(shape + values.shape[2:], dtype=complex) for values in self.values))
        for side, reference in enumerate(triangle.side_points(fractions)):
            chosen = sides % 3 == side
            places[chosen], sampled = self.sample(sides[chosen] // 3, reference)
            for target, values in zip(found, sampled):
                target[chosen] = values
            step = triangle.CORNERS[(side + 1) % 3] - triangle.CORNERS[side]
            first, second = triangle.differentiation(MAP_DEGREE, reference)
            tangents = mesh.nodes[sides[chosen] // 3] @ (step.real * first + step.imag * second).T
            normals[chosen] = -1j * tangents / abs(tangents)
        return places, normals, found

    def off_mesh(self, places: Array) -> FieldValues:
        """NaN where nothing continues the fields, as on layers."""
        if isinstance(self.fields, RevolvedFields):
            return self.fields.in_world(self.fields.off_mesh(places, np.full(len(places), self.azimuth)))
        return self.fields.off_mesh(places + self.shift)
