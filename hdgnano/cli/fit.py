"""The command `fit`."""


def fit() -> None:
    """Adjust keys of a case to a measured spectrum."""
