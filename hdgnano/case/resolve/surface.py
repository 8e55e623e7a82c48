"""The keys of a metal's surface to its response."""

from collections.abc import Callable

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.keys.materials import MaterialKeys
from hdgnano.case.measured import check_coverage, describe_span
from hdgnano.case.resolve.problems import Problems
from hdgnano.errors import InputError
from hdgnano.physics.feibelman import LengthTable, SurfaceResponse
from hdgnano.physics.materials import Material
from hdgnano.tables.d_parameters import read_length_table
from hdgnano.tables.optical_constants import LARGEST_TABLE

_LENGTHS = ("d_perp", "d_parallel")
_LONGEST = 2.0  # nm; those of real metals stay below about 1


def resolve_surface(
    keys: MaterialKeys, fetch: Callable[[str, int], bytes], path: str, problems: Problems
) -> SurfaceResponse:
    """Both lengths are 0 if the model has no use for them."""
    if keys.model != "feibelman":
        return SurfaceResponse()
    if all(getattr(keys, name) is None and getattr(keys, f"{name}_table") is None for name in _LENGTHS):
        problems.add(
            f"{path}.d_perp",
            'is missing, and model = "feibelman" needs it. Add it in nm, as in d_perp = "0.07+0.03j", '
            "or name a file with d_perp_table.",
        )
    # A table of ε has the first claim to table_columns.
    columns = keys.d_table_columns or (None if keys.table else keys.table_columns) or ()
    lengths: dict[str, complex | LengthTable] = {}
    for name in _LENGTHS:
        constant, source = getattr(keys, name), getattr(keys, f"{name}_table")
        lengths[name] = constant or 0
        if source is not None and constant is not None:
            problems.add(path, f"has both {name} and {name}_table. Keep one.")
        elif source is not None:
            with problems.about(f"{path}.{name}_table"):
                content = fetch(source, LARGEST_TABLE)
                try:
                    lengths[name], warnings = read_length_table(content, name, tuple(columns))
                except InputError as error:
                    raise error.within(source) from None
                for warning in warnings:
                    problems.warn(f"{path}.{name}_table", f"{source}: {warning}")
    return SurfaceResponse(**lengths)


def check_surface(material: Material, omega: Array, problems: Problems) -> None:
    """What depends on the case's frequencies: whether the tables cover them, and lengths that are not physical."""
    response, path = material.surface, f"materials.{material.name}"
    if response is None or not len(omega):
        return
    if not material.is_metal:
        problems.add(
            f"{path}.model",
            '"feibelman" describes the surface of a metal, and this material has no free electrons. '
            'Give it a plasma_frequency or a metal\'s table, or use model = "local".',
        )
    if material.table and not material.table.covers(omega).all():
        return  # which is reported with that table
    if not all(check_coverage(table, omega, f"{path}.{key}", problems) for key, table in response.tables.items()):
        return
    is_metallic = material.total_permittivity(omega).real <= 0
    signs = (("d_perp", response.perp(omega), 1, "negative"), ("d_parallel", response.parallel(omega), -1, "positive"))
    for name, lengths, damping_sign, wrong in signs:
        key = f"{path}.{name}_table" if f"{name}_table" in response.tables else f"{path}.{name}"
        if (gains := is_metallic & (damping_sign * lengths.imag < 0)).any():
            problems.warn(
                key,
                f"its imaginary part is {wrong} at {describe_span(omega[gains])}, which means gain here, because time "
                "goes as exp(−iωt) and the normal points out of the metal. Data in another convention need its sign "
                "changed.",
            )
        if (longest := float(np.max(abs(lengths)))) > _LONGEST:
            problems.warn(key, f"reaches {longest:.3g} nm, far more than at any real surface. The unit is nm, not Å.")
