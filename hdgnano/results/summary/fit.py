"""A fit as a few lines of text."""

from hdgnano.results.fit import Fit


def fit_lines(fit: Fit) -> list[str]:
    return []
