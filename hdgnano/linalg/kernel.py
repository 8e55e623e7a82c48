"""The compiled kernel of kernel.c. Installing builds it where there is a C compiler; LAPACK stands in elsewhere."""

import ctypes
import platform
import zlib
from functools import cache
from pathlib import Path

import numpy as np

from hdgnano.arrays import Array

_LANES = 4
_SOURCE = Path(__file__).with_name("kernel.c")


def _built(suffix: str) -> Path:
    """The name holds the checksum of the source, so that what was built before an update is never loaded."""
    return _SOURCE.with_name(f"kernel-{zlib.crc32(_SOURCE.read_bytes()):08x}{suffix}")


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(str(_built(".so")))


@cache
def why_missing() -> str:
    """Why the kernel cannot be used; empty if it can."""
    if platform.machine() != "x86_64":
        return "it is written for x86-64 processors"
    try:
        return "" if _library().is_supported() else "it needs a processor with AVX2"
    except OSError as error:
        if _built(".so").exists():
            return f"it cannot be loaded ({error}); install hdgnano again on this machine"
    if _built(".failure").exists():  # scripts/build_kernel.py leaves the cause and the remedy there
        return f"it was not built: {_built('.failure').read_text(encoding='utf-8')}"
    return "it was not built for this version of the source; run scripts/setup, or install hdgnano again"


def _call(name: str, *arguments: int | Array) -> None:
    """One of the kernel's functions, which trusts the sizes and types of its arguments."""
    assert all(value.flags.c_contiguous for value in arguments if isinstance(value, np.ndarray))
    getattr(_library(), name)(*map(_to_c, arguments))


def _to_c(value: int | Array) -> ctypes.c_void_p | ctypes.c_int64:
    return ctypes.c_void_p(value.ctypes.data) if isinstance(value, np.ndarray) else ctypes.c_int64(value)


def padded(size: int) -> int:
    """Up to whole vectors of the processor."""
    return -(-size // _LANES) * _LANES


def packed(matrices: Array) -> Array:
    """(…, entry): the upper triangles of symmetric matrices of a `padded` size, in the kernel's order."""
    size = matrices.shape[-1]
    return np.take(matrices.reshape(*matrices.shape[:-2], size**2), _packed_places(size), axis=-1)


class Factors:
    """Of `count` complex symmetric matrices whose first `inner` unknowns are eliminated, without pivoting.

    The rows of the inner unknowns and those of the `traces` are each `padded`.
    """

    def __init__(self, count: int, inner: int, traces: int = 0) -> None:
        self._shape, self._size = (count, inner, traces), padded(inner) + padded(traces)
        room = np.empty(count * padded(inner) * (padded(inner) + _LANES + 2 * padded(traces)) + 8)
        self._factors = room[-room.ctypes.data % 64 // 8 :]  # from the start of a cache line

    def factorize(self, terms: Array, weights: Array, fields: Array, diagonal: Array, schur: Array) -> None:
        """Write the upper triangles of the Schur complements, row by row.

        A matrix is the `diagonal` plus a sum of real `packed` terms (count, term, entry). Each row belongs to one of
        two `fields`, and the `weights` (term, 2, 2) go by those of an entry's row and column.
        """
        count, inner, traces = self._shape
        assert terms.shape == (count, len(weights), len(_packed_places(self._size))) and terms.dtype == float
        assert schur.shape == (count, traces * (traces + 1) // 2) and schur.dtype == complex
        assert fields.shape == diagonal.shape == (self._size,)
        diagonal = diagonal.astype(complex)
        diagonal[inner : padded(inner)] = 1
        given = _in_lanes(weights[..., fields]), fields.astype(np.int64), _in_lanes(diagonal)
        _call("eliminate", *self._shape, len(weights), terms, *given, self._factors, schur)

    def forward(self, loads: Array) -> tuple[Array, Array]:
        """For (count, inner, column) loads: (L⁻¹ times them, what they move to the traces)."""
        count, inner, traces = self._shape
        halves = np.array(loads, dtype=complex, order="C").reshape(count, inner, -1)
        moved = np.empty((count, traces, halves.shape[2]), dtype=complex)
        _call("forward", *self._shape, halves.shape[2], self._factors, halves, moved)
        return halves, moved

    def backward(self, halves: Array, given: Array) -> Array:
        """The inner unknowns, from the first result of `forward` and the (count, trace, column) traces."""
        count, inner, traces = self._shape
        solved = np.array(halves, dtype=complex, order="C").reshape(count, inner, -1)
        given = np.ascontiguousarray(given, dtype=complex).reshape(count, traces, solved.shape[2])
        _call("backward", *self._shape, solved.shape[2], self._factors, solved, given)
        return solved


def solve(matrices: Array, loads: Array) -> Array:
    """For (count, size, column) loads, and the `packed` real and imaginary parts (count, 2, entry) of the matrices."""
    (count, size, columns), rows = loads.shape, np.zeros(padded(loads.shape[1]), dtype=int)
    factors, parts = Factors(count, size), np.multiply.outer([1, 1j], np.ones((2, 2)))
    factors.factorize(matrices, parts, rows, rows, np.empty((count, 0), dtype=complex))
    return factors.backward(factors.forward(loads)[0], np.empty((count, 0, columns)))


@cache
def _packed_places(size: int) -> Array:
    strips, columns = np.nonzero(np.arange(size) < np.arange(_LANES, size + 1, _LANES)[:, None])
    return ((columns * size + _LANES * strips)[:, None] + np.arange(_LANES)).ravel()


def _in_lanes(values: Array) -> Array:
    """(strip, …, real or imaginary, lane) for complex values (…, row)."""
    parts = np.stack([values.real, values.imag], axis=-2)
    return np.moveaxis(parts.reshape(*parts.shape[:-1], -1, _LANES), -2, 0).copy()
