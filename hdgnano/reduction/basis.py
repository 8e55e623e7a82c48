"""The growing basis of a reduced model, and the projection of the system's fixed matrices onto it."""

from collections.abc import Iterator, Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.condensation import Condensation
from hdgnano.hdg.media import ANTISYMMETRIC, DISCRETE, MASS, PENALTY, TERMS, both_ways, pair_term
from hdgnano.hdg.observer import Observer
from hdgnano.hdg.space import Assembly, Batch, Part
from hdgnano.machine import ranks
from hdgnano.machine.threads import map_threads
from hdgnano.reduction.model import SKETCH, ReducedModel

_ROUNDING = 1e-11


class ReducedBasis:
    """Grows a real basis, and the model on it. `condensation` must hold a factorisation.

    Its time goes into reading the vectors. So each is a row that holds the unknowns element by element, with a trace
    once for each side, and an extension reads them three times. They are orthonormal only up to the cancellation of
    one pass of Gram and Schmidt, which does not add up, since their true products are kept.
    """

    def __init__(self, observer: Observer, condensation: Condensation, room: int, sees_pml: bool = True) -> None:
        """`room` is the size up to which it grows without being copied. Residuals count in a PML if it `sees_pml`."""
        self.observer, self.system = observer, observer.system
        system, space = self.system, self.system.space
        of_elements = [field.ravel() for batch in space.batches for field in batch.unknowns]
        self._unknowns = np.concatenate([*of_elements, space.continuous])
        self._coupled = np.flatnonzero(sum(np.diff(c.matrix.tocsr().indptr) for c in system.couplings))
        self._places = np.zeros(space.size, dtype=int)
        self._places[self._unknowns] = np.arange(len(self._unknowns))
        repeats, skeleton = np.bincount(self._unknowns, minlength=space.size), slice(space.skeleton_size)
        self._shares = (repeats[skeleton] > 0) / ranks.summed(repeats[skeleton].clip(max=1)).clip(1)  # of this rank
        ranks.summed(repeats[skeleton])
        self._metric = (system.scale[:, 0] ** 2 / repeats.clip(1))[self._unknowns]
        starts = np.cumsum([0, *(sum(field.size for field in batch.unknowns) for batch in space.batches)])
        self._starts = dict(zip(space.batches, starts))

        terms = {term for batch in space.batches for field in self._terms_of(batch) for term in field}
        self._volume_terms = np.array(sorted(set().union(*ranks.of_all_parts(terms))))
        is_antisymmetric = [
            *(self._volume_terms % TERMS >= ANTISYMMETRIC.start),
            *(c.is_antisymmetric for c in system.couplings),
        ]
        self._signs = np.where(is_antisymmetric, -1.0, 1.0)[:, None, None]
        kinds = [(number, kind) for number, port in enumerate(system.ports) for kind in port.kinds.tolist()]
        _, self._port_terms, which = np.unique(np.reshape(kinds, (-1, 2)), True, True, axis=0)
        self._is_of_kind = np.eye(len(self._port_terms))[:, which.ravel()]

        sketch = _sketch(condensation, sees_pml)
        self._vectors, self._rows = np.empty((SKETCH + room, len(self._unknowns))), SKETCH
        self._vectors[:SKETCH] = sketch[self._unknowns].T
        self._taps, self._samples = system.taps(sketch), np.zeros((observer.rows.shape[0], 0))
        kind = complex if space.in_pml.any() or np.iscomplexobj(self._taps) else float
        self._projected: Array = np.zeros((len(self._signs) + len(self._port_terms), SKETCH, 0), dtype=kind)
        self._products = np.zeros((0, 0))

    @property
    def size(self) -> int:
        return self._rows - SKETCH

    def model(self) -> ReducedModel:
        terms = self._projected, self._volume_terms, self._port_terms
        return ReducedModel(self.observer, *terms, self._taps, self._samples, self.system.is_symmetric)

    def expand(self, coordinates: Array) -> Array:
        """The full vectors, as columns, for (…, r) coordinates."""
        parts = np.ascontiguousarray(coordinates.reshape(-1, self.size).T, dtype=complex).view(float)
        return self._columns(parts.T @ self._vectors[SKETCH : self._rows]).view(complex)

    def extend(self, terms: Sequence[Array]) -> None:
        """Add what the real and imaginary parts of (unknown, drive) arrays hold beyond the basis.

        Directions that are only rounding in the first array are left out.
        """
        old, norms = self._vectors[SKETCH : self._rows], self.system.space.norms(terms[0] * self.system.scale)
        columns = np.hstack([term / np.maximum(norms, 1e-300) for term in terms]).view(float)
        new = np.take(np.ascontiguousarray(columns.T), self._unknowns, axis=1)
        if self.size:
            new -= np.linalg.solve(self._products, ranks.summed(_products(old, new * self._metric))).T @ old
        triangles = np.vstack(ranks.of_all_parts(np.linalg.qr((new * np.sqrt(self._metric)).T, "r")))
        _, sizes, directions = ranks.from_first(lambda: np.linalg.svd(triangles))
        if count := int((sizes > _ROUNDING).sum()):
            self._append(directions[:count] / sizes[:count, None] @ new)

    def _append(self, new: Array) -> None:
        first, count = self._rows, len(new)
        if first + count > len(self._vectors):
            self._vectors = np.vstack([self._vectors[:first], np.empty((count + first // 4, new.shape[1]))])
        self._vectors[first : first + count], self._rows = new, first + count
        columns = self._columns(new)
        self._taps = np.hstack([self._taps, self.system.taps(columns)])
        self._samples = np.hstack([self._samples, self.observer.sampled(columns)])

        inside, products = self._project(new, columns)
        modes = self._taps[: self.system.mode_count]
        on_ports = np.tensordot(self._is_of_kind, modes.conj()[:, :, None] * modes[:, None, first:], 1)
        projected = np.empty((len(self._projected), self._rows, self.size), dtype=self._projected.dtype)
        projected[:, :first, :-count] = self._projected
        projected[..., -count:] = np.concatenate([inside, on_ports])
        projected[:, first:] = np.concatenate([self._signs * inside, on_ports.conj()])[:, SKETCH:].mT
        self._projected, self._products = projected, np.pad(self._products, (0, count))
        self._products[:, -count:], self._products[-count:] = products[SKETCH:], products[SKETCH:].T

    def _columns(self, rows: Array) -> Array:
        """(unknown, vector) from the layout of the basis."""
        columns = np.ascontiguousarray(np.take(rows, self._places, axis=1).T)
        if ranks.parts() > 1:
            columns[: len(self._shares)] = ranks.summed(columns[: len(self._shares)] * self._shares[:, None])
        return columns

    def _project(self, new: Array, columns: Array) -> tuple[Array, Array]:
        """(term, row, new vector) for the volume and the couplings, and (row, new vector) for the metric."""
        space, count = self.system.space, len(new)
        projected = np.zeros((len(self._signs), self._rows, count), dtype=complex if space.in_pml.any() else float)
        products = np.zeros((self._rows, count))
        by_batch = map_threads(lambda batch: self._project_batch(batch, new), space.batches)
        for batch, by_field in zip(space.batches, by_batch):
            for terms, sums in zip(self._terms_of(batch), by_field):
                projected[np.searchsorted(self._volume_terms, terms)] += sums[:-1]
                products += sums[-1].real
        if self.system.couplings:
            traces = np.take(self._vectors[: self._rows], self._places[self._coupled], axis=1)
            traces *= self._shares[self._coupled]
            for term, coupling in enumerate(self.system.couplings, len(self._volume_terms)):
                projected[term] = traces @ (coupling.matrix @ columns[: space.skeleton_size])[self._coupled]
        last = self._places[space.continuous]
        products += self._vectors[: self._rows, last] @ (new[:, last] * self._metric[last]).T
        return ranks.summed(projected), ranks.summed(products)

    def _project_batch(self, batch: Batch, new: Array) -> list[Array]:
        """For each field (term, row, new vector), with the metric as the last term."""
        ends = self._starts[batch] + np.cumsum([0, *(field.size for field in batch.unknowns)])
        spans, found = [slice(start, stop) for start, stop in zip(ends, ends[1:])], []
        local = [new[:, span].reshape(len(new), len(batch.elements), -1).swapaxes(0, 1) for span in spans]
        for span, images in zip(spans, self._images(batch, local)):
            images = images.reshape(len(images), len(new), -1)
            np.multiply(new[:, span], self._metric[span], out=images[-1])
            sums = _products(self._vectors[: self._rows, span], images.reshape(-1, images.shape[2]))
            found.append(sums.reshape(self._rows, -1, len(new)).swapaxes(0, 1))
        return found

    def _terms_of(self, batch: Batch) -> list[list[int]]:
        """For each field, where the terms that test it stand in `Weights.volume`, in the order of `_images`."""
        fields, found = range(batch.fields), []
        for tested in fields:
            terms = [MASS.start + tested, PENALTY.start + tested, *(pair_term(tested, other) for other in fields)]
            terms += [pair_term(tested, other, pair) for pair in self.system.media.piece_pairs for other in fields]
            found.append([batch.region * TERMS + term for term in terms])
        return found

    def _images(self, batch: Batch, local: list[Array]) -> Iterator[Array]:
        """For each field (term, vector, t, n): every fixed matrix times the (t, vector, n) unknowns, and a spare."""
        operators, pairs = batch.operators, self.system.media.piece_pairs
        pieces = [
            {n: unknowns[..., : field.piece(n).shape[-1]] @ field.piece(n).mT for n in {DISCRETE}.union(*pairs)}
            for unknowns, field in zip(local, operators.fields)
        ]
        for tested, (field, terms) in enumerate(zip(operators.fields, self._terms_of(batch))):
            stored = np.zeros((len(terms) + 1, *local[tested].swapaxes(0, 1).shape), dtype=field.derivative.dtype)
            images, value = stored.swapaxes(1, 2), local[tested][..., : field.inner]
            jump = value @ field.trace.mT - local[tested][..., field.inner :]
            images[0, ..., : field.inner] = value
            images[1, ..., : field.inner], images[1, ..., field.inner :] = jump @ field.trace, -jump
            if field.gauge is not None:
                images[1, ..., : field.inner] += (value @ field.gauge.mT) @ field.gauge
            for other, of_trial in enumerate(pieces):
                np.matmul(of_trial[DISCRETE], field.derivative, out=images[2 + other])
                for image, pair in zip(images[2 + len(local) + other :: len(local)], pairs):
                    for piece, tried, sign in both_ways(pair):
                        image[..., : field.piece(piece).shape[-1]] += sign * of_trial[tried] @ field.piece(piece)
            yield stored


def _products(rows: Array, others: Array) -> Array:
    """(row, other): the scalar products of long vectors, of which the first are real."""
    if np.iscomplexobj(others):
        real, imaginary = np.split(_products(rows, np.concatenate([others.real, others.imag])), 2, axis=1)
        return real + 1j * imaginary
    return (others @ rows.T).T


def _sketch(condensation: Condensation, sees_pml: bool) -> Array:
    """Test vectors z with E|z·r|² ∝ |∇A⁻¹r|², so a residual is measured by the field that it would cause."""
    space = condensation.system.space
    random, assembly = np.random.default_rng(ranks.own_items().start), Assembly(space, SKETCH // 2)
    for batch in (batch for batch in space.batches if sees_pml or not space.in_pml[batch.elements[0]]):
        operators, parts = batch.operators, []
        for field in operators.fields:
            noise = random.standard_normal((*field.derivative.shape[:2], SKETCH // 2))
            nothing = np.zeros((len(noise), field.inner, SKETCH // 2))
            parts.append(Part(noise, nothing, field.trace @ nothing))
        assembly.add(batch, batch.test(parts, operators))
    return condensation.apply_inverse(assembly.total()).view(float)
