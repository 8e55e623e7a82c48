"""A result as a few lines of text."""

from collections.abc import Iterator, Sequence

from hdgnano.record import CLOSED_FORM, Record
from hdgnano.results.angle_scan import scanned_angle
from hdgnano.results.model import Convergence, Modes, Result
from hdgnano.results.peaks import FEWEST_FOR_PEAKS
from hdgnano.results.spectral_unit import SpectralUnit, preferred_unit
from hdgnano.results.summary.angle_scan import angle_scan_lines
from hdgnano.results.summary.fit import fit_lines
from hdgnano.results.summary.guided import guided_lines
from hdgnano.results.summary.spectrum import spectrum_lines, sweep_lines
from hdgnano.results.summary.text_tables import frequency_cells, keyed_table, table
from hdgnano.text import printable

_SOLVERS = {"mumps": "MUMPS", "mumps_out_of_core": "MUMPS out of core", "superlu": "SuperLU"}
_SOLVED_PARTS = ("half the scene", "a quarter of the scene", "an eighth of the scene")
_MOST_FIELDS = 12
_ERROR_NAMES = {"error_e": "E", "error_h": "H", "error_j": "J", "error_q": "the charge q", "error": "the spectrum"}


def summarize(result: Result) -> str:
    record, unit, lines = result.record, preferred_unit(result), []
    if record.forecast.expected_seconds is not None and result.origin:
        return printable("\n".join([f"{result.title or result.origin.name}: {validity(record)}", *forecast(record)]))
    if result.origin:
        lines.append(result.title or result.origin.name)
    if record.share.shard:
        lines.append("Shard {}/{}; hdgnano merge joins it with the others".format(*record.share.shard))
    elif (scanned := scanned_angle(result)) is not None and len(result.axes[scanned].values) >= FEWEST_FOR_PEAKS:
        lines += angle_scan_lines(result, scanned, unit)
    elif result.spectrum and result.spectrum.axes:
        lines += sweep_lines(result.spectrum, unit)
    elif result.spectrum:
        lines += spectrum_lines(result.spectrum, unit, record.verdict)
    if record.method.members:
        lines += record.verdict.notes
    if result.fit:
        lines += fit_lines(result.fit)
    if result.modes:
        lines += [*_modes(result.modes, unit), *record.verdict.notes]
    if result.guided and not record.share.shard:
        lines += [*guided_lines(result.guided, unit), *record.verdict.notes]
    if result.convergence:
        lines += _convergence(result.convergence)
    if result.fields and not result.modes:
        places = sorted({unit.number(fields.omega.real) for fields in result.fields}, key=float)
        if len(places) > _MOST_FIELDS:
            places[_MOST_FIELDS:] = ["…"]
        lines.append(f"Fields at {', '.join(places)} {unit.symbol}")
    return printable("\n".join([*lines, *_costs(record)]))


def validity(record: Record) -> str:
    """Of a case that was checked."""
    if record.forecast.foreseen:
        return "the case is valid, but is not expected to meet its tolerance"
    return "the case is valid"


def forecast(record: Record) -> Iterator[str]:
    expected, method, radius = record.forecast, record.method, record.sizes.boundary_radius
    if method.sweep == CLOSED_FORM:
        yield "Layers without shapes are solved in closed form, at once"
        return
    yield from _own_axis(record)
    yield _sizes(record) + (f"; boundary at {radius:.4g} nm" if radius else "")
    if expected.members:
        yield f"The ensemble takes about {expected.members} members, and more if a line moves by over its width"
    workers = "1 worker" if expected.workers == 1 else f"{expected.workers} workers"
    yield (
        f"Expected time about {expected.expected_seconds:.0f} s ({method.sweep} sweep, "
        f"{_SOLVERS[method.solver]}, {workers}), and more if it must refine"
    )
    yield f"Expected memory about {expected.expected_megabytes:.0f} MB per worker"
    yield from filter(None, [expected.rank_advice])


def _sizes(record: Record) -> str:
    sizes = record.sizes
    if sizes.tetrahedra is not None:
        text = f"Order {sizes.order}, {sizes.tetrahedra:,} tetrahedra, {sizes.unknowns:,} unknowns"
        return f"{text} ({_SOLVED_PARTS[sizes.mirror_planes - 1]}, by symmetry)" if sizes.mirror_planes else text
    text = f"Order {sizes.order}, {sizes.triangles:,} triangles, {sizes.unknowns:,} unknowns"
    if record.geometry.has_azimuthal_orders:
        text += " for each azimuthal order"
    return f"{text} ({record.geometry.solved_half}, by symmetry)" if sizes.mirrored else text


def _own_axis(record: Record) -> Iterator[str]:
    """Of a single particle that lies off the z axis."""
    resolved = record.run.resolved or {}
    if (frame := resolved.get("frame")) and resolved.get("shapes") and not record.share.study:
        origin, axis = (", ".join(f"{round(value, 6) + 0:.4g}" for value in row) for row in (frame[0], frame[3]))
        if (origin, axis) != ("0, 0, 0", "0, 0, 1"):
            yield f"A body of revolution about the line from ({origin}) nm along ({axis})"


def _azimuthal_orders(orders: Sequence[int]) -> str:
    if len(orders) == 1:
        return f"Azimuthal order m = {orders[0]}"
    if len(orders) > 2 and orders[-1] - orders[0] == len(orders) - 1:
        return f"Azimuthal orders m = {orders[0]} to {orders[-1]}"
    return f"Azimuthal orders m = {', '.join(map(str, orders))}"


def _modes(modes: Modes, unit: SpectralUnit) -> Iterator[str]:
    yield f"{len(modes.omega)} {'mode' if len(modes.omega) == 1 else 'modes'}"
    yield from keyed_table(
        [
            {"": str(index)}
            | ({} if modes.azimuthal_order is None else {"m": str(modes.azimuthal_order[index])})
            | frequency_cells(omega.real, unit)
            | {
                "ω in rad/s": f"{omega.real:.6e}{omega.imag:+.5e}i",
                "Q": f"{modes.quality[index]:.4g}",
                "brightness": f"{modes.brightness[index]:.2g}",
                "error": f"{modes.error_estimate[index]:.0e}",
                "residual": f"{modes.residual[index]:.0e}".replace("nan", "-"),
            }
            for index, omega in enumerate(modes.omega)
        ]
    )


def _convergence(convergence: Convergence) -> Iterator[str]:
    for name, errors in convergence.errors.items():
        yield f"Relative error of {_ERROR_NAMES.get(name, name[6:])}, against {convergence.reference}"
        rates, rows = convergence.rates(name), []
        for level, h in enumerate(convergence.h):
            pairs = [(f"{e[level]:.2e}", f"{r[level - 1]:.2f}" if level else "-") for e, r in zip(errors, rates)]
            rows.append([f"{h:.4g}", *(cell for pair in pairs for cell in pair)])
        yield from table(["h/nm", *(cell for order in convergence.order for cell in (f"P{order}", "order"))], rows)


def _costs(record: Record) -> Iterator[str]:
    verdict, method, usage = record.verdict, record.method, record.usage
    if verdict.error_estimate is not None:
        outcome = "NOT met" if verdict.shortfall else "met"
        yield f"Estimated error {verdict.error_estimate:.1e}; tolerance {verdict.tolerance:g} {outcome}"
    yield from _own_axis(record)
    if record.sizes.unknowns is not None:
        yield _sizes(record)
    if record.sizes.azimuthal_orders:
        yield _azimuthal_orders(record.sizes.azimuthal_orders)
    if method.sweep == CLOSED_FORM:
        yield "Solved in closed form"
        return
    if method.sweep == "fast":
        yield f"Fast sweep: {method.factorizations} full solves, {method.basis_size} basis vectors"
        if method.why_direct:
            yield f"Part of the range was solved without the reduced model: {method.why_direct}"
    elif method.sweep == "direct":
        yield "Solved directly" + (f", without the fast sweep: {method.why_direct}" if method.why_direct else "")
    if usage.solver_megabytes is not None:
        yield (
            f"Per solve: construction {usage.construction_seconds:.3g} s, "
            f"factorisation {usage.factorization_seconds:.3g} s, memory {max(usage.solver_megabytes, 1):.0f} MB"
        )
    if usage.seconds is not None:
        solver = _SOLVERS.get(method.solver, "")
        if method.kernel_factorizations:  # only in files of earlier releases
            is_alone = method.kernel_factorizations == method.factorizations
            solver = "the kernel" if is_alone else f"the kernel and {solver}"
        solver += f" on {method.ranks} ranks" if method.ranks else ""
        yield f"{usage.seconds:.3g} s with {solver}; largest process {usage.peak_megabytes:.0f} MB"
    if method.why_no_kernel:
        yield f"The compiled kernel would be faster, but {method.why_no_kernel}"
