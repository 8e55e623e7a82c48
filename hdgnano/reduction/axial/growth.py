"""A real basis for the solutions at many pairs (ω, q). It grows by the model's errors at the worst of them."""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.axial import AxialSystem
from hdgnano.hdg.condensation import Condensation
from hdgnano.hdg.observer import Observer
from hdgnano.machine.progress import tick
from hdgnano.reduction.basis import ReducedBasis
from hdgnano.reduction.model import ReducedModel

_ROOM = 160  # vectors; it is copied when it outgrows them
_WORTH_ADDING = 0.12  # of a correction; a smaller part of it comes up again if it matters
_COMPANIONS = 3  # frequencies that share the factors of the worst pair
_NEAR = 0.5  # in ln q
_BESIDE = 2e-4j  # relative distance of the factors from a pole
_REACH = 0.05  # likewise of a mode that is worth keeping
_OF_MATRIX = ("volume", "admittance", "surface")
_STEP = 1e-5  # of q, for a derivative


def worst_pairs(errors: Array, omega: Array, size: Array, count: int) -> list[tuple[int, Array]]:
    """Up to `count` pairs with large errors at unlike q, each with the frequencies that are bad near its q, its own
    first. `size` is about q, but never near zero."""
    found, left = list[tuple[int, Array]](), errors.copy()
    while len(found) < count and left.max() > 0.1 * errors.max():
        worst = int(left.argmax())
        apart = abs(np.log(size / size[worst]))
        scores, frequencies = np.where(apart < _NEAR, errors, 0), list[float]()
        while len(frequencies) <= _COMPANIONS and scores.max() > 0.02 * errors[worst]:
            frequencies.append(omega[scores.argmax() if frequencies else worst])
            scores[omega == frequencies[-1]] = 0
        found.append((worst, np.array(frequencies)))
        left[apart < 1.5 * _NEAR] = 0
    return found


class Growth:
    def __init__(self, observer: Observer, condensation: Condensation, omega: float) -> None:
        """Residuals are measured by the field that they cause at that frequency and q = 0, which has no gradients."""
        assert isinstance(observer.system, AxialSystem)
        self.system, self.condensation = observer.system, condensation
        self.factorize(omega, 0.0)
        self.basis = ReducedBasis(observer, condensation, _ROOM, sees_pml=False)
        self._model: ReducedModel | None = None

    @property
    def model(self) -> ReducedModel:
        if self._model is None or self._model.size < self.basis.size:
            self._model = self.basis.model()
        return self._model

    def factorize(self, omega: float, q: complex) -> None:
        self.condensation.factorize(self.system.matrix_weights_at(np.array([omega]), np.array([q])), pivoted=False)

    def expand(self, coordinates: Array) -> Array:
        """As columns. The (…, r) coordinates may be those of an earlier, smaller model."""
        flat = coordinates.reshape(-1, coordinates.shape[-1])
        return self.basis.expand(np.pad(flat, ((0, 0), (0, self.basis.size - flat.shape[1]))))

    def errors_at(self, omega: Array, q: complex, size: float) -> Array:
        """As columns, the model's errors at that q: exactly at the first frequency, with their derivative in q, and
        roughly at the others. For another q these factors would mostly return gradients, which have no curl."""
        system = self.system
        self.factorize(omega[0], q)
        weights = system.weights_at(np.append(omega, omega[0]), np.append(np.full(len(omega), q), q + _STEP * size))
        residuals, drives = system.load(weights), weights.drives
        if self.basis.size:
            residuals -= system.apply(weights.by_column(), self.expand(self.model.solve(weights)[0]))
        errors = self.condensation.apply_inverse(residuals[:, :-drives])
        beside = residuals[:, -drives:] - system.apply(weights[-1:], errors[:, :drives])
        return np.hstack([errors, self.condensation.apply_inverse(beside)])

    def modes_near(self, omega: float, q: complex, starts: Array) -> Array:
        """Two steps of inverse iteration from the columns, with factors just beside a pole.

        A column is left out unless it has come near a mode within a few per cent of that.
        """
        shift, step = q * (1 + _BESIDE), _STEP * q
        self.factorize(omega, shift)
        weights = self.system.matrix_weights_at(np.full(2, omega), shift + np.array([step, -step]))
        slope = replace(weights[:1], **{name: -np.diff(getattr(weights, name), axis=0) for name in _OF_MATRIX})
        for _ in range(2):
            starts = self.condensation.apply_inverse(self.system.apply(slope, starts))
            starts, gains = np.linalg.qr(starts * self.system.scale)
            starts /= self.system.scale
        return starts[:, (abs(np.diag(gains)) > 2 * _STEP / _REACH) | (np.arange(len(gains)) == 0)]

    def add(self, columns: Array, least: float = _WORTH_ADDING) -> None:
        """The real directions that hold more than the share `least` of a column. With little loss, few do."""
        scale = self.system.scale
        parts = np.nan_to_num(columns / np.maximum(np.linalg.norm(columns * scale, axis=0), 1e-300))
        parts = np.ascontiguousarray(parts).view(float)
        sizes, mixtures = np.linalg.eigh((parts * scale**2).T @ parts)
        kept = parts @ mixtures[:, sizes > least**2]
        if kept.size:
            self.basis.extend([np.ascontiguousarray(np.pad(kept, ((0, 0), (0, kept.shape[1] % 2)))).view(complex)])
        tick()
