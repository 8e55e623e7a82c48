"""What a fit found."""

from dataclasses import dataclass

from hdgnano.arrays import Array


@dataclass(frozen=True, eq=False)
class Fit:
    """Its rows are the free keys, and then the scale and the offset unless they were fixed.

    `fitted` is `scale` times the computed `quantity`, plus `offset`, at the frequencies `omega` of the measured points.
    One that was stopped has no standard errors or correlations, but NaN.
    """

    name: tuple[str, ...]
    value: Array
    standard_error: Array
    correlation: Array  # (row, row)
    units: tuple[str, ...]  # empty for a pure number, and where it is not known
    bounds: Array  # (free key, low or high)
    quantity: str
    source: str  # the name of the measured file
    omega: Array
    measured: Array
    measured_error: Array | None
    fitted: Array
    scale: float
    offset: float
    steps: int  # the spectra that it took
    is_finished: bool = True
    warnings: tuple[str, ...] = ()

    @property
    def residual(self) -> Array:
        return self.measured - self.fitted

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.name, self.value.tolist()))
