"""Exact answers from a folder of multipole series that share no code with hdgnano.

The folder has `cases.py`, which reads a case file, and `exact_layers.py`, `exact_spheres.py`,
`exact_clusters.py` and `exact_along.py`, which solve it.
"""

import importlib
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

_ORDERS = (10, 16, 25, 40, 64, 100, 150, 220)  # of the multipoles
_CLUSTER_ORDERS = (6, 9, 12, 15, 19, 24)
_SETTLED = 0.01  # of the tolerance


def as_toml(value: object, is_file: bool = True) -> str:
    if isinstance(value, dict):
        pairs = [f"{key} = {as_toml(own, False)}" for key, own in value.items()]
        return "\n".join(pairs) + "\n" if is_file else "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(as_toml(own, False) for own in value) + "]"
    return json.dumps(value)


def errors(found: dict, exact: dict) -> np.ndarray:
    """At each frequency, in the measure that `tolerance` bounds. It is written out here, apart from the solver's."""

    def scale(name: str) -> np.ndarray | float:
        if name in ("enhancement", "purcell_radiated"):
            return 10 * np.maximum(exact[name], 0.01)
        if "purcell" in exact:
            return 10 * abs(exact["purcell"])
        if "loss_probability" in exact:
            return abs(exact["loss_probability"])
        if "extinction" in exact:
            return np.maximum(abs(exact["extinction"]), exact["scattering"] + exact["absorption"])
        return 1.0

    return np.max([abs(np.ravel(found[name]) - exact[name]) / scale(name) for name in exact if name in found], axis=0)


def _loaded(folder: Path, document: dict, reader: str = "cases"):
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        file.write(as_toml(document))
        file.flush()
        return importlib.import_module(reader).load(file.name)


def exact_indices(folder: Path, document: dict) -> np.ndarray | None:
    """Of the guided modes at the first frequency, sorted. None if the search fails, or more multipoles change them."""
    case, series = _loaded(folder, document), importlib.import_module("exact_along")
    try:
        with np.errstate(all="ignore"):
            last, found = (np.sort(series.guided(case, case.omega[0], order)) for order in _ORDERS[2:4])
    except (ArithmeticError, AssertionError, RuntimeError, np.linalg.LinAlgError):
        return None
    settled = _SETTLED * document["numerics"]["tolerance"]
    return found if len(last) == len(found) and np.allclose(last, found, rtol=settled, atol=0) else None


def exact_columns(folder: Path, document: dict, rows: np.ndarray, is_along: bool = False) -> dict | None:
    """At those of the case's frequencies. None if more multipoles and a finer quadrature keep changing them."""
    is_cluster = document["numerics"].get("geometry") == "solid"
    case = _loaded(folder, document, "exact_clusters" if is_cluster else "cases")

    def solve(order: int, fine: int) -> dict:
        if is_along:
            method = importlib.import_module("exact_along").method(case)
            answers = [method(case, omega, order, fine) for omega in case.omega[rows]]
            return {name: np.array([answer[name] for answer in answers]) for name in answers[0]}
        if is_cluster:
            return importlib.import_module("exact_clusters").spectrum(case, case.omega[rows], order, 16 + 4 * fine)
        if document["shapes"][0]["type"].startswith("sphere"):
            return importlib.import_module("exact_spheres").spectrum(case, case.omega[rows], order, 16 + 4 * fine)[0]
        return importlib.import_module("exact_layers").sweep(case, case.omega[rows], order, fine)

    # The short wave of d-parameters lies at a high order, beyond a stretch in which the sum seems to have settled.
    has_surface = any(keys.get("model") == "feibelman" for keys in document["materials"].values())
    orders = _ORDERS[-2:] if has_surface and "type" in document["source"] and "layers" not in document else _ORDERS
    orders, settled = (_CLUSTER_ORDERS, 5 * _SETTLED) if is_cluster else (orders, _SETTLED)
    try:
        with np.errstate(all="ignore"):
            last = solve(orders[0], 0)
            for step, order in enumerate(orders[1:], 1):
                found = solve(order, step % 2)
                if errors(last, found).max() < settled * document["numerics"]["tolerance"]:
                    return found
                last = found
    except (ArithmeticError, np.linalg.LinAlgError):
        pass
    return None
