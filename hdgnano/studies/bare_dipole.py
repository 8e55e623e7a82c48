"""A dipole over layers without shapes."""

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.results.model import Result


def run_bare_dipole(case: Case, omega: Array, fields: tuple[float, ...] | str) -> Result:
    raise InputError(f'{case.origin.name}: source.type: bare layers are lit only by type = "plane_wave".')
