"""What a fit found."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Fit:
    pass
