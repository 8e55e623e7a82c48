"""The quantity whose peaks the user asks for."""

from collections.abc import Iterable
from dataclasses import replace

from hdgnano.errors import InputError
from hdgnano.outputs import QUANTITIES
from hdgnano.results.model import Result
from hdgnano.text import suggest


def has_peaks(name: str) -> bool:
    """Whether a quantity is one magnitude at each frequency."""
    return not QUANTITIES[name].axis and name != "error_estimate" and not name.endswith(("_real", "_imag"))


def require_peaks(key: str, name: str | None, present: Iterable[str]) -> None:
    """Refuse a name, given by that key or flag, unless it is one of the `present` quantities and has peaks."""
    present = list(present)
    valid = [quantity for quantity in present if has_peaks(quantity)]
    if name is not None and name not in valid:
        fault = "is not one magnitude at each frequency" if name in present else "is no output of this case"
        raise InputError(f'{key}: "{name}" {fault}. {suggest(name, valid)}')


def following(result: Result, name: str) -> Result:
    """With the peaks of that quantity. Its fields stay where they were stored."""
    if result.spectrum is None:
        raise InputError("--quantity: needs the spectrum of hdgnano run or sweep. Leave it out here.")
    require_peaks("--quantity", name, result.spectrum.quantities)
    return replace(result, spectrum=replace(result.spectrum, followed=name))
