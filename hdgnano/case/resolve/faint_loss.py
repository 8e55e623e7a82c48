"""Glass from a catalogue has k near 1e-6, and is meant as clear. Where loss has no place, such a trace is dropped.

Each decision holds for the whole spectrum, so that no output jumps where k crosses a threshold.
"""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.keys.schema import SourceKeys
from hdgnano.case.measured import describe_span, fitted
from hdgnano.case.resolve.problems import Problems
from hdgnano.case.resolve.scene import Scene
from hdgnano.physics.materials import FAINT_LOSS, Material, decaying_root
from hdgnano.physics.table import Table
from hdgnano.units import to_wavelength


def with_clear_media(scene: Scene, source: SourceKeys | None, omega: Array, problems: Problems) -> Scene:
    """Without the faint loss of the substrate and of a dipole's host, and with the substrate told clear or opaque."""
    if not len(omega) or problems.errors:  # a table may not cover the frequencies
        return scene
    cleared = {}
    for region in [*(layer.region for layer in scene.layers[-1:]), *_hosts(scene, source)]:
        material = scene.materials[region]
        if material and not (material.is_transparent or material.plasma_frequency):
            extinction = _extinction(material, omega)
            if extinction.max() <= FAINT_LOSS:
                cleared[material] = _lossless(material, omega)
            if 0 < extinction.max() <= FAINT_LOSS:
                problems.warn(
                    f"materials.{material.name}",
                    f"its faint loss (k up to {extinction.max():.2g}) is ignored, and it counts as transparent.",
                )
    materials = tuple(medium and replace(cleared.get(medium, medium), name=medium.name) for medium in scene.materials)
    return _with_substrate_judged(replace(scene, materials=materials), omega, problems)


def _with_substrate_judged(scene: Scene, omega: Array, problems: Problems) -> Scene:
    substrate = scene.materials[scene.layers[-1].region] if scene.layers else None
    if not substrate or not (is_clear := _extinction(substrate, omega) <= FAINT_LOSS).any():
        return scene
    absorbs = ~is_clear & (substrate.total_permittivity(omega).imag > 0)
    if absorbs.any():
        problems.warn(
            f"materials.{substrate.name}",
            f"is clear in part of the spectrum, so the light that enters it counts as transmitted throughout, although "
            f"it absorbs at {describe_span(omega[absorbs])}.",
        )
    return replace(scene, layers=(*scene.layers[:-1], replace(scene.layers[-1], transmits=True)))


def _hosts(scene: Scene, source: SourceKeys | None) -> list[int]:
    """The regions in which a dipole may lie. Those of a mesh file are not known before it is read."""
    if not source or source.type != "dipole" or not source.position:
        return []
    if not scene.is_drawn:
        return list(range(len(scene.materials)))
    return scene.regions_at(np.array([scene.own_place(source.position)])).tolist()


def _extinction(material: Material, omega: Array) -> Array:
    """k of the index n + ik; infinite where no light travels."""
    permittivity = material.total_permittivity(omega)
    return np.where(permittivity.real > 0, decaying_root(permittivity).imag, np.inf)


def _lossless(material: Material, omega: Array) -> Material:
    table = material.table or material.replaced
    if table is None:
        return replace(material, permittivity=complex(material.permittivity).real)
    # Far from the case's range the table may have a band of negative ε, and that must go too.
    wavelengths, values = np.array(table.wavelengths), np.real(table.permittivities)
    bands = np.cumsum(values <= 0)
    kept = (values > 0) & (bands == bands[abs(wavelengths - to_wavelength(omega[0])).argmin()])
    clear = Table(tuple(wavelengths[kept].tolist()), tuple((values[kept] + 0j).tolist()))
    lossless = replace(material, table=clear, replaced=None, fit=None)
    return fitted(lossless, omega)[0] if material.is_fitted else lossless
