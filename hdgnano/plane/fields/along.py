"""The fields of one solution that varies along the wires, in the plane z = 0."""

from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.hdg.constitutive import FieldValues, physical_fields
from hdgnano.hdg.media import Media
from hdgnano.light.plane_waves import packed, unpacked
from hdgnano.physics.materials import Material
from hdgnano.plane.dtn.cylinder import outgoing_waves
from hdgnano.plane.fields.wires import Fields
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number


@dataclass(frozen=True, eq=False, kw_only=True)
class AlongFields(Fields):
    """Tilted light and guided modes go on as exp(i·axial·z), with `axial` in 1/nm. A point source has no one value.

    The `modes` of a series are the harmonics of `plane.dtn.cylinder`. Beyond it, `incident` is added to them.
    """

    axial: complex | None

    def off_mesh(self, points: Array) -> FieldValues:
        found, omega = np.full((len(points), 10), np.nan, dtype=complex), np.array([self.omega.real])
        for series in self.series:
            square, q = series.permittivity * wave_number(omega) ** 2, np.array([self.axial])
            for part in batches(len(points), 8192):
                waves = outgoing_waves(series.circle, square, q, series.modes, points[part])
                found[part] = packed(physical_fields(Media((Material(series.permittivity),)), BACKGROUND, omega, waves))
            if self.incident:
                places = np.column_stack([points.real, points.imag, 0 * points.real])
                found += packed(self.incident.at(places, np.full(len(points), BACKGROUND)))[0]
        return unpacked(found)
