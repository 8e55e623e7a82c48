"""A fit as a few lines of text."""

import math

import numpy as np

from hdgnano.results.fit import Fit
from hdgnano.results.summary.text_tables import table


def fit_lines(fit: Fit) -> list[str]:
    rms = np.sqrt(np.mean(fit.residual**2))
    lines = [
        f"{'Fit' if fit.is_finished else 'UNFINISHED fit'} of {fit.quantity} to {len(fit.omega)} points of "
        f"{fit.source}, in {fit.steps} steps; rms residual {rms:.3g}"
    ]
    if not fit.is_finished:
        rows = [[name, f"{value:.6g}", unit] for name, value, unit in zip(fit.name, fit.value, fit.units)]
        return lines + [line.rstrip() for line in table(["", "best so far", ""], rows)]
    rows = [
        [name, *rounded(value, error), unit, *(f"{entry:.2f}" for entry in correlations[:number])]
        for number, (name, value, error, unit, correlations) in enumerate(
            zip(fit.name, fit.value, fit.standard_error, fit.units, fit.correlation)
        )
    ]
    header = ["", "value", "standard error", "", *(f"corr. {number}" for number in range(1, len(rows)))]
    numbered = [[str(number), *row, *[""] * (len(header) - len(row))] for number, row in enumerate(rows, 1)]
    return lines + [line.rstrip() for line in table(["", *header], numbered)]


def rounded(value: float, error: float) -> tuple[str, str]:
    """The error to two digits, and the value to the same place."""
    if not (0 < error < math.inf and value):
        return f"{value:.4g}", f"{error:.2g}"
    count = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(count, 2), 12)}g}".removesuffix("."), f"{error:#.2g}".removesuffix(".")
