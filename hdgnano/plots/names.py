"""The words that `hdgnano plot` takes. The shell's completion reads them too, so nothing heavy is imported here."""

KINDS = (
    "auto",
    "spectrum",
    "heatmap",
    "peaks",
    "field",
    "surface",
    "scene",
    "mesh",
    "far-field",
    "orders",
    "modes",
    "guided",
    "convergence",
)
FIELD_NAMES = (*(name + part for name in "EHJ" for part in ("", "2", "x", "y", "z")), "charge")
PLANES = ("yz", "xz", "xy")  # by their normals
USUAL_UNITS = ("eV", "meV", "nm", "um", "THz", "1/cm", "wp")
