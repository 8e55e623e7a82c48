"""Scattering and absorption of light by metal wires and particles with nonlocal electrons. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hdgnano.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from hdgnano.api import check as check
    from hdgnano.api import convergence as convergence
    from hdgnano.api import fit as fit
    from hdgnano.api import guided as guided
    from hdgnano.api import modes as modes
    from hdgnano.api import plot as plot
    from hdgnano.api import run as run
    from hdgnano.api import sweep as sweep
    from hdgnano.api import tmatrix as tmatrix
    from hdgnano.batch.merge import merge as merge
    from hdgnano.case.load import build_case as build_case
    from hdgnano.case.model import Case as Case
    from hdgnano.errors import ComputationError as ComputationError
    from hdgnano.errors import HdgnanoError as HdgnanoError
    from hdgnano.errors import InputError as InputError
    from hdgnano.physics.exact.mie import mie_cross_sections as mie_cross_sections
    from hdgnano.physics.exact.mie import mie_sphere_cross_sections as mie_sphere_cross_sections
    from hdgnano.physics.materials import Material as Material
    from hdgnano.plane.fields.wires import Fields as Fields
    from hdgnano.results.file.origin import load_case as load_case
    from hdgnano.results.file.read import open_result as open_result
    from hdgnano.results.file.tmatrix import save_tmatrix as save_tmatrix
    from hdgnano.results.file.write import save_result as save_result
    from hdgnano.results.fit import Fit as Fit
    from hdgnano.results.guided import Guided as Guided
    from hdgnano.results.model import Result as Result
    from hdgnano.results.model import Spectrum as Spectrum
    from hdgnano.results.tmatrix import TMatrix as TMatrix
    from hdgnano.solid.fields.fields import SolidFields as SolidFields

# Imported on first use, so that `hdgnano --help` does not wait for NumPy.
_HOMES = {
    "api": ("check", "convergence", "fit", "guided", "modes", "plot", "run", "sweep", "tmatrix"),
    "case.load": ("build_case",),
    "results.file.origin": ("load_case",),
    "case.model": ("Case",),
    "errors": ("ComputationError", "HdgnanoError", "InputError"),
    "plane.fields.wires": ("Fields",),
    "solid.fields.fields": ("SolidFields",),
    "physics.materials": ("Material",),
    "physics.exact.mie": ("mie_cross_sections", "mie_sphere_cross_sections"),
    "results.model": ("Result", "Spectrum"),
    "results.fit": ("Fit",),
    "results.guided": ("Guided",),
    "results.file.read": ("open_result",),
    "results.file.write": ("save_result",),
    "results.tmatrix": ("TMatrix",),
    "results.file.tmatrix": ("save_tmatrix",),
    "batch.merge": ("merge",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hdgnano.{module}"), name)
    raise AttributeError(f"module 'hdgnano' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted(__all__)
