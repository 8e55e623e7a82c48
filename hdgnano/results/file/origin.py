"""Load a case from its TOML file, or from a result file that it made."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hdgnano.case.load import case_from_origin, overridden, read_origin
from hdgnano.case.model import Case, Origin

_HDF5_SIGNATURE = b"\x89HDF"


def load_case(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a TOML case. `overrides` maps dotted keys to values, as `--set` does."""
    return case_from_origin(overridden(origin_in(Path(path)), overrides or {}))


def origin_in(path: Path) -> Origin:
    """The unchecked case."""
    if path.suffix != ".toml" and os.path.isfile(path) and os.access(path, os.R_OK):
        with open(path, "rb") as file:
            is_result = file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
        if is_result:
            from hdgnano.results.file.read import open_result

            if origin := open_result(path).origin:
                return origin
    return read_origin(path)
