"""The keys of materials."""

import re
from typing import Annotated, Any, Literal, get_args

from hdgnano.case.keys.quantities import LENGTH_UNITS, canonical_unit, complex_number
from hdgnano.case.keys.values import Diffusion, Frequency, Passive, Rate, Section, Velocity, key, one_of, parsed
from hdgnano.case.presets import PRESETS
from hdgnano.physics.materials import Model

_LONGEST_D = 100.0  # nm


def _complex_length(value: Any) -> complex:
    """In nm, or with a unit after it."""
    size = 1.0
    if isinstance(value, str) and (found := re.fullmatch(r"(.*[\d.ij)])\s*([^\W\dij][^\W\d]*)", value.strip())):
        if not (unit := canonical_unit(found[2], LENGTH_UNITS)):
            raise ValueError(f'unknown unit "{found[2]}". Write a length such as "0.07+0.03j" or "0.07+0.03j nm".')
        value, size = found[1], LENGTH_UNITS[unit]
    length = size * complex_number(value)
    if abs(length) > _LONGEST_D:
        raise ValueError(f"is {abs(length):.3g} nm long, but a surface responds within about 1 nm. Check its unit.")
    return length


ComplexLength = Annotated[complex, *parsed(_complex_length, "complex length")]


class MaterialKeys(Section):
    """A metal or a dielectric. A `plasma_frequency` adds the Drude term of the free electrons."""

    model: Annotated[Model, one_of(*get_args(Model))] = key(
        "How the free electrons respond: local Drude, hydrodynamic, hydrodynamic with diffusion, or local with "
        "Feibelman's surface response. Each ignores the keys of the others.",
        "local",
    )
    preset: Annotated[Literal["sodium", "gold"], one_of(*PRESETS)] | None = key(
        "The free-electron values of one of the paper's metals. Keys given beside it win.", None
    )
    plasma_frequency: Frequency | None = key("ω_p of the free electrons. With a table it may be left to a fit.", None)
    damping: Rate | None = key("γ, which may be 0. Here `wp` is this metal's own.", None)
    fermi_velocity: Velocity | None = key("v_F, which gives β² = ⅗v_F². Used by `nhd` and `gnor`.", None)
    beta: Velocity | None = key("β itself, instead of `fermi_velocity`.", None)
    diffusion: Diffusion | None = key("D. Used by `gnor` only.", None)
    d_perp: ComplexLength | None = key(
        "d⊥ of `feibelman`. A positive real part is spill-out, and a positive imaginary part damps.", None
    )
    d_parallel: ComplexLength | None = key("d∥ of `feibelman` (default 0). A negative imaginary part damps.", None)
    d_perp_table: str | None = key("A file of energy or wavelength, Re d⊥ and Im d⊥, instead of `d_perp`.", None)
    d_parallel_table: str | None = key("The same for d∥, instead of `d_parallel`.", None)
    d_table_columns: list[str] | None = key('Names for the columns of those files: `["eV", "re", "im"]`.', None)
    permittivity: Passive | None = key("Of a dielectric, or of a metal's bound electrons (default 1).", None)
    index: Passive | None = key("n + ik, instead of `permittivity`.", None)
    table: str | None = key("A file with the measured total permittivity, instead of `permittivity`.", None)
    table_columns: list[str] | None = key('Names for the columns of a table: `["um", "n", "k"]`.', None)
    database: str | None = key(
        'A table from refractiveindex.info: `"gold"`, `"silver"`, `"copper"`, `"aluminium"`, `"sodium"`, or a path '
        'such as `"main/Au/Olmon-sc"`. These metals need no other key for any `model`.',
        None,
    )
    fit: bool = key("Use a Drude–Lorentz fit over the case's frequencies in place of the table.", False)


class BackgroundKeys(Section):
    """The lossless medium around the shapes. The default is vacuum."""

    permittivity: Passive | None = key("Real and positive. A k up to 1e-4 is ignored.", None)
    index: Passive | None = key("Instead of `permittivity`.", None)
