"""What each kind of problem reports: names, units, labels, and the error norm that `tolerance` bounds.

Accuracy control, files, summaries and plots ask these tables, and test for no kind of problem.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hdgnano.arrays import Array

Quantities = dict[Any, Array]  # by name, or by a problem's own key; each has the frequency as its first axis

MOST_PEAKS = 8  # that are listed, and at which fields are stored
WEAKEST_PROBE = 1e-2  # the error of a weaker enhancement is measured against this
NEAR_FIELD_ALLOWANCE = 10  # probes and Purcell factors get this many times the tolerance
BY_MATERIAL = "absorption_by_material"  # in the units of the leading quantity
SUBSTRATE_HEAT = "into_substrate"  # the part of the absorptance that lies under the last face
NEAR_FIELD = "near_field"  # the share that holds E (frequency, point, 3) on the offset surface
SURFACE_QUADRATURE_ERROR = "surface_quadrature_error"  # the relative error of the quadrature there
MODEL_ERROR = "model_error"  # a bound on what the equations leave out, in the units of the leading quantity
RESPONSE = "response"  # the share of one q whose imaginary part is the leading quantity; it is analytic in q
FAR_SAMPLES = "far_samples"  # the share that holds the far field of solids
SECTION = "section"  # stands for the unit of a cross section: nm for wires, and nm² for particles


class Quantity(NamedTuple):
    label: str  # on an axis
    legend: str  # beside the others of its kind
    units: str = "1"
    axis: str = ""  # of its values at one frequency, if there are several


QUANTITIES = {
    "extinction": Quantity("Extinction", "extinction", SECTION),
    "scattering": Quantity("Scattering", "scattering", SECTION),
    "absorption": Quantity("Absorption", "absorption", SECTION),
    "scattering_up": Quantity("Scattering upwards", "up", SECTION),
    "scattering_down": Quantity("Scattering downwards", "down", SECTION),
    "into_layers": Quantity("Power into the layers", "into layers", SECTION),
    "collected": Quantity("Collected scattering", "collected", SECTION),
    "q_extinction": Quantity("Extinction efficiency", "extinction"),
    "q_scattering": Quantity("Scattering efficiency", "scattering"),
    "q_absorption": Quantity("Absorption efficiency", "absorption"),
    "purcell": Quantity("Purcell factor", "total"),
    "purcell_radiated": Quantity("Radiated Purcell factor", "radiated"),
    "purcell_absorbed": Quantity("Absorbed Purcell factor", "absorbed"),
    "purcell_up": Quantity("Purcell factor radiated upwards", "up"),
    "purcell_down": Quantity("Purcell factor radiated downwards", "down"),
    "purcell_into_layers": Quantity("Purcell factor into the layers", "into layers"),
    "purcell_collected": Quantity("Collected Purcell factor", "collected"),
    "purcell_guided": Quantity("Purcell factor into guided modes", "guided"),
    "loss_probability": Quantity("Loss probability", "loss", "1/eV"),
    "emission_probability": Quantity("Emission probability", "emission", "1/eV"),
    "reflectance": Quantity("Reflectance", "reflectance"),
    "transmittance": Quantity("Transmittance", "transmittance"),
    "absorptance": Quantity("Absorptance", "absorptance"),
    SUBSTRATE_HEAT: Quantity("Absorptance of the substrate", "into substrate"),
    "reflected_orders": Quantity("Efficiency of the reflected order", "reflected", axis="order"),
    "transmitted_orders": Quantity("Efficiency of the transmitted order", "transmitted", axis="order"),
    "reflection_real": Quantity("Real part of the reflected amplitude", "Re r"),
    "reflection_imag": Quantity("Imaginary part of the reflected amplitude", "Im r"),
    "transmission_real": Quantity("Real part of the transmitted amplitude", "Re t"),
    "transmission_imag": Quantity("Imaginary part of the transmitted amplitude", "Im t"),
    **{
        f"{name}_{wave.lower()}_{part}": Quantity(
            f"{word} part of the {what} {wave} amplitude", f"{sign} {name[0]} {wave}"
        )
        for name, what in (("reflection", "reflected"), ("transmission", "transmitted"))
        for wave in ("TM", "TE")
        for part, word, sign in (("real", "Real", "Re"), ("imag", "Imaginary", "Im"))
    },
    "enhancement": Quantity("$|E|/|E_0|$ at the probe", "enhancement", axis="probe"),
    "error_estimate": Quantity("Estimated relative error", "error"),
    BY_MATERIAL: Quantity("Absorption", "absorption", SECTION, "material"),
    "surface_enhancement_max": Quantity("Largest $|E|/|E_0|$ near the metal", "largest |E/E0|"),
    "surface_mean_e2": Quantity("Mean $|E/E_0|^2$ near the metal", "mean |E/E0|²"),
    "surface_mean_e4": Quantity("Mean $|E/E_0|^4$ near the metal", "mean |E/E0|⁴"),
}
SURFACE_QUANTITIES = ("surface_enhancement_max", "surface_mean_e2", "surface_mean_e4")
SPECULAR_AMPLITUDES = ("reflection_real", "reflection_imag", "transmission_real", "transmission_imag")
# In their place, where both polarisations leave: r in TM and in TE, and then t, each as its two parts.
POLARIZED_AMPLITUDES = tuple(name for name in QUANTITIES if "_tm_" in name or "_te_" in name)


@dataclass(frozen=True)
class Outputs:
    """`main` holds the leading quantity, whose peaks count, and its parts; `label` names them together.

    The errors of `main`, `further` and `amplitudes`, over `scale`, are what `tolerance` bounds. Where the leading
    quantity may dip at a resonance, the peaks of `resonant` count instead, unless that vanishes.
    """

    main: tuple[str, ...]
    further: tuple[str, ...]
    label: str
    scale: Callable[[Quantities], Array]
    far_field_label: str = ""
    amplitudes: tuple[str, ...] = ()
    resonant: str = ""

    def absorbed(self, quantities: Quantities) -> Array:
        """The heat: the last of three main quantities, or what an electron loses and does not emit."""
        leading, *parts = (quantities[name] for name in self.main)
        return parts[1] if len(parts) > 1 else leading - parts[0]

    @property
    def leading(self) -> str:
        return self.main[0]

    def scale_of(self, name: str, quantities: Quantities) -> Array:
        """What divides the error of one of them. A quantum yield needs the digits of a weak radiated power."""
        scale = self.scale(quantities)
        if name == "purcell_radiated":
            scale = np.minimum(scale, probe_scale(quantities[name]))
        return np.maximum(scale, np.finfo(float).tiny)

    def controlled(self, present: Iterable[str]) -> list[str]:
        """Not the guided power: where modes crowd, no refinement makes their list complete."""
        return [name for name in present if name in {*self.main, *self.further, *self.amplitudes} - {"purcell_guided"}]


def _section_scale(quantities: Quantities) -> Array:
    """With layers the extinction may vanish."""
    return np.maximum(abs(quantities["extinction"]), quantities["scattering"] + quantities["absorption"])


CROSS_SECTIONS = Outputs(
    ("extinction", "scattering", "absorption"),
    ("scattering_up", "scattering_down", "into_layers", "collected"),
    "Cross section",
    _section_scale,
    "Scattering",
)
PURCELL_FACTORS = Outputs(
    ("purcell", "purcell_radiated", "purcell_absorbed"),
    ("purcell_up", "purcell_down", "purcell_into_layers", "purcell_collected", "purcell_guided"),
    "Purcell factor",
    lambda quantities: NEAR_FIELD_ALLOWANCE * abs(quantities["purcell"]),
    "Radiated Purcell factor",
)
PROBABILITIES = Outputs(
    ("loss_probability", "emission_probability"),
    (),
    "Probability",
    lambda quantities: abs(quantities["loss_probability"]),
    "Emission probability",
)
FRACTIONS = Outputs(
    ("reflectance", "transmittance", "absorptance"),
    ("reflected_orders", "transmitted_orders"),
    "Fraction of the incoming power",
    lambda quantities: np.ones(len(quantities["reflectance"])),
    amplitudes=(*SPECULAR_AMPLITUDES, *POLARIZED_AMPLITUDES),
    resonant="absorptance",
)


def outputs_of(names: Iterable[str]) -> Outputs:
    """The kind of outputs that these quantities are."""
    present = set(names)
    return next(kind for kind in (CROSS_SECTIONS, PURCELL_FACTORS, PROBABILITIES, FRACTIONS) if kind.leading in present)


def probe_scale(enhancement: Array) -> Array:
    return NEAR_FIELD_ALLOWANCE * np.maximum(enhancement, WEAKEST_PROBE)


def largest_by_frequency(values: Array) -> Array:
    return abs(values).reshape(len(values), -1).max(axis=1, initial=0)


def relative_error(found: Quantities, better: Quantities) -> Array:
    """Per frequency, the difference in the norm that `tolerance` bounds."""
    outputs = outputs_of(better)
    names = [*outputs.controlled(better), *({BY_MATERIAL, SUBSTRATE_HEAT} & found.keys() & better.keys())]
    errors = [largest_by_frequency(found[name] - better[name]) / outputs.scale_of(name, better) for name in names]
    if "enhancement" in better:
        deviations = found["enhancement"] - better["enhancement"]
        errors.append(largest_by_frequency(deviations / probe_scale(better["enhancement"])))
    if SURFACE_QUANTITIES[0] in better:
        floors = WEAKEST_PROBE ** np.array([1, 2, 4])
        relative = [
            abs(found[n] - better[n]) / np.maximum(better[n], low) for n, low in zip(SURFACE_QUANTITIES, floors)
        ]
        quadrature = np.maximum(found.get(SURFACE_QUADRATURE_ERROR, 0), better.get(SURFACE_QUADRATURE_ERROR, 0))
        errors.append(np.maximum(np.max(relative, axis=0), quadrature) / NEAR_FIELD_ALLOWANCE)
    return np.max(errors, axis=0)


def concatenate(pieces: list[Quantities]) -> Quantities:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def select(quantities: Quantities, chosen: Array | slice | list[int]) -> Quantities:
    return {name: values[chosen] for name, values in quantities.items()}


def added(*terms: Quantities) -> Quantities:
    """The sums by name, where a name that a term lacks counts as zero."""
    total: Quantities = {}
    for term in terms:
        total |= {name: total[name] + values if name in total else values for name, values in term.items()}
    return total
