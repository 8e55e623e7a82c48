"""The command `tmatrix`."""


def tmatrix() -> None:
    """Write the T-matrix of particles or solids in a uniform medium."""
