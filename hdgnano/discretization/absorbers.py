"""The heat, told apart by the names of the materials."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.outputs import BY_MATERIAL, Quantities
from hdgnano.regions import BACKGROUND


class Absorbers:
    """The materials of the shapes, and if `with_layers` those of the layers, in the order of their first use."""

    def __init__(self, case: Case, with_layers: bool = False) -> None:
        named = case.region_names or tuple(material.name for material in case.materials)
        layered = {layer.region for layer in case.layers}
        regions = [region for region in range(len(named)) if region != BACKGROUND and region not in layered]
        if with_layers:
            regions += sorted(region for region in layered if named[region] != named[BACKGROUND])
        regions = regions or [BACKGROUND]
        self.names = list(dict.fromkeys(named[region] for region in regions))
        self.is_lossy = np.zeros(len(self.names), dtype=bool)
        self._membership = np.zeros((len(named), len(self.names)))
        for region in regions:
            column = self.names.index(named[region])
            self._membership[region, column] = 1
            self.is_lossy[column] |= not case.materials[region].is_transparent

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {BY_MATERIAL: (len(self.names),)}

    @property
    def labels(self) -> dict[str, Array]:
        return {"material": np.array(self.names)}

    @property
    def several_absorb(self) -> bool:
        """Whether more than one of them absorbs."""
        return bool(self.is_lossy.sum() > 1)

    def shares(self, heat: Array) -> Quantities:
        """From the (frequency, region) heat."""
        return {BY_MATERIAL: heat @ self._membership}

    def summing_to(self, total: Array, parts: Array | None) -> Quantities:
        """The parts, with what they lack of the total spread in proportion: that is discretisation error, and within
        the estimate. Without parts, the only lossy material takes it all."""
        usual = self.is_lossy / self.is_lossy.sum() if self.is_lossy.any() else 1 / len(self.names)
        parts = np.zeros((len(total), len(self.names))) if parts is None else np.maximum(parts, 0) * self.is_lossy
        sums = parts.sum(axis=1, keepdims=True)
        return {BY_MATERIAL: total[:, None] * np.where(sums > 0, parts / np.where(sums > 0, sums, 1), usual)}
