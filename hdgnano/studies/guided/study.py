"""The guided modes of a case: sought at one resolution, and confirmed at finer ones until their indices settle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdgnano.adaptivity.estimate import check_for
from hdgnano.adaptivity.refinement import refine
from hdgnano.adaptivity.stopping import GiveUp
from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import Resolution, design_order
from hdgnano.discretization.singularities import describe_frequencies
from hdgnano.errors import ComputationError, TooLargeError
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.machine.resources import affordable_workers
from hdgnano.machine.workers import gather
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.plane.problems.along.slowest import surrounding_index
from hdgnano.results.guided import Guided
from hdgnano.results.model import Result
from hdgnano.studies.guided.level import Found, Mode, find_modes
from hdgnano.studies.guided.settling import matched
from hdgnano.studies.guided.window import Window, shortest_valid, unlit
from hdgnano.studies.provenance import record_verdict, recorded
from hdgnano.units import wave_number

_LOWEST_ORDER = 4  # below it the mesh's own modes come near the window
_SAFETY, _KINKED_SAFETY = 1.5, 3.0  # on the distance of the finer resolution from the coarser
_ROUNDING = 1e-10
_UNRESOLVED = 0.02  # a mode that moves by more shows that the search may have missed others
_UNKNOWN = 1.0  # the error of a mode that only one of two resolutions has
_MOST_STEPS, _MOST_SEARCHES, _MOST_STALLS, _STALLED = 6, 3, 2, 0.6
_BASIS_VECTORS = 200

Modes = dict[Key, Found]


class _Outcome(NamedTuple):
    """Each mode has its error, and `errors` holds the worst at each frequency, with what may be missing there."""

    resolution: Resolution
    modes: Modes
    errors: Array


def guided(case: Case, workers: int | None = None, reporter: Reporter = SILENT) -> Result:
    """The modes exp(iqz) of the case's wires at each of its frequencies, within the window of its table [guided]."""
    case = unlit(case)
    omega, hierarchy = np.union1d(case.omega, np.array(case.fields)), PlaneHierarchy(case)
    with recorded("guided", case) as record:
        singularities, window = hierarchy.singularities(omega), Window.of(case, omega)
        for warning in singularities.warnings(omega):
            reporter.note(f"warning: {warning}")
            record.verdict.warnings = [*record.verdict.warnings, warning]
        search = _Search(hierarchy, window, workers, reporter)
        best, reason = search.adapted(1 if singularities.diverges.any() else _MOST_STEPS)
        if reason and singularities.diverges.any():
            reason = singularities.reason
        level = hierarchy.at(best.resolution)
        table, fields = _tabulated(case, window, best.modes)
        record.sizes, record.verdict.notes = level.sizes, _notes(case, window, table)
        record_verdict(record, case, omega, best.errors, reason)
        mesh = level.problem.whole_mesh
    stored = tuple(mode.fields.on(mesh) for mode in fields if mode.fields)
    return Result(case.origin, record.provenance(), mesh=mesh, fields=stored, guided=table)


def first_resolution(hierarchy: PlaneHierarchy) -> Resolution:
    """An index errs by the square of the field's error, so it needs less than the case's near field would."""
    case = hierarchy.case
    order = case.numerics.order or max(design_order(case) - 1, _LOWEST_ORDER)
    return replace(hierarchy.a_priori(keeps_outlines=False), order=order)


class _Search:
    def __init__(self, hierarchy: PlaneHierarchy, window: Window, workers: int | None, reporter: Reporter) -> None:
        self._hierarchy, self._window, self._workers, self._reporter = hierarchy, window, workers, reporter
        self._case = hierarchy.case

    def adapted(self, most_steps: int) -> tuple[_Outcome, str]:
        """(the best outcome, why it misses the tolerance if it does)."""
        case, hierarchy, resolution = self._case, self._hierarchy, first_resolution(self._hierarchy)
        coarse, searches, stalls = self._solved(resolution, None), 1, 0
        best, reason = None, "refining no longer lowers the error; loosen numerics.tolerance"
        try:
            for step in range(1, most_steps + 1):
                check = check_for(hierarchy, resolution, 1000)
                fine = self._solved(check, coarse)
                outcome = self._compared(resolution, coarse, check, fine)
                error = float(outcome.errors.max())
                stalls = stalls + 1 if best and error > _STALLED * best.errors.max() else 0
                best = outcome if best is None or error < 2 * best.errors.max() else best
                if error <= case.tolerance:
                    return outcome, ""
                if any(found.crowded for found in coarse.values()) or stalls >= _MOST_STALLS or step == most_steps:
                    break
                self._reporter.note(f"estimated error {error:.1e} at order {check.order}; refining")
                is_doubtful = error > _UNRESOLVED and searches < _MOST_SEARCHES
                resolution = refine(
                    hierarchy, resolution, None, min(error / case.tolerance, 19), has_stalled=stalls > 0
                )
                if is_doubtful:
                    coarse, searches = self._solved(resolution, None), searches + 1
                else:
                    coarse = _with_doubts(fine if resolution == check else self._solved(resolution, fine), coarse)
        except GiveUp as cause:
            reason = str(cause)
        except (ComputationError, TooLargeError) as failure:
            if best is None:
                raise
            reason = f"the next finer resolution failed ({str(failure).rstrip('.')})"
        assert best
        if any(found.crowded for found in coarse.values()):
            reason = "the window holds too many modes to find them all; lower guided.max_index or guided.max_damping"
        elif best.errors.max() >= _UNKNOWN:
            reason = "some modes are too fine for the mesh, so the list may be incomplete; lower guided.max_index"
        return best, reason

    def _solved(self, resolution: Resolution, known: Modes | None) -> Modes:
        level = self._hierarchy.at(resolution)
        shown = set(np.searchsorted(self._window.omega, self._case.fields).tolist()) or self._fullest(known)
        workers = affordable_workers(self._workers, level.cost.bytes + _BASIS_VECTORS * level.cost.vector_bytes)

        def solve(key: Key) -> Found:
            rows = shown if known or self._case.numerics.order else set()
            return find_modes(level, key, self._window, known[key] if known else None, rows)

        label = f"{'following' if known else 'seeking'} modes at order {resolution.order}"
        return gather(solve, level.problem.all_keys(0), workers, self._reporter, label)

    def _fullest(self, known: Modes | None) -> set[int]:
        """The middle one of the frequencies that have the most modes."""
        window, parts = self._window, (known or {}).values()
        counts = np.array(
            [sum(window.holds(r, m.q) for p in parts for m in p.modes[r]) for r in range(len(window.omega))]
        )
        rows = np.flatnonzero(counts == counts.max())
        return {int(rows[len(rows) // 2])}

    def _compared(self, resolution: Resolution, coarse: Modes, check: Resolution, fine: Modes) -> _Outcome:
        """The finer modes, unless the case fixes the order. A doubt counts only inside the window."""
        window, errors, judged = self._window, np.zeros(len(self._window.omega)), {}
        safety, is_fixed = _KINKED_SAFETY if check.check_rings else _SAFETY, bool(self._case.numerics.order)
        for key in coarse:
            kept, other = (coarse[key], fine[key]) if is_fixed else (fine[key], coarse[key])
            judged[key] = kept._replace(modes={})
            errors[list(coarse[key].rough | fine[key].rough | coarse[key].crowded)] = _UNKNOWN
            for row, modes in kept.modes.items():
                others = other.modes[row]
                partners, rated = matched(*(np.array([mode.q for mode in part]) for part in (modes, others))), []
                for number, mode in enumerate(modes):
                    step = abs(others[partners[number]].q / mode.q - 1) if number in partners else _UNKNOWN
                    rated.append(
                        replace(mode, error=min((safety + is_fixed) * step + mode.error + _ROUNDING, _UNKNOWN))
                    )
                lost = [
                    mode for n, mode in enumerate(others) if n not in partners.values() and window.holds(row, mode.q)
                ]
                judged[key].modes[row] = [mode for mode in rated if window.holds(row, mode.q)]
                errors[row] = max(errors[row], _UNKNOWN * bool(lost), *(mode.error for mode in judged[key].modes[row]))
        return _Outcome(resolution if is_fixed else check, judged, errors)


def _with_doubts(modes: Modes, earlier: Modes) -> Modes:
    """What a search left open stays so while its modes are only followed."""
    return {key: found._replace(rough=found.rough | earlier[key].rough) for key, found in modes.items()}


def _tabulated(case: Case, window: Window, modes: Modes) -> tuple[Guided, list[Mode]]:
    """(the table, the modes that have fields). The columns go by appearance, and then by falling index."""
    tracks: dict[tuple[Key, int], dict[int, Mode]] = {}
    for key, found in modes.items():
        for row in sorted(found.modes):
            for mode in found.modes[row]:
                tracks.setdefault((key, mode.track), {})[row] = mode
    columns = sorted(tracks.values(), key=lambda track: (min(track), -track[min(track)].q.real))
    values = np.full((4, len(window.omega), len(columns)), complex(np.nan, np.nan))
    for column, track in enumerate(columns):
        for row, mode in track.items():
            values[:, row, column] = mode.q / wave_number(window.omega[row]), mode.area, mode.slope, mode.error
    index, area, slope, error = values[:, np.searchsorted(window.omega, case.omega)]
    table = Guided(case.omega, index, area.real, slope.real, error.real, surrounding_index(case, case.omega))
    return table, [
        track[row] for row in range(len(window.omega)) for track in columns if row in track and track[row].fields
    ]


def _notes(case: Case, window: Window, table: Guided) -> list[str]:
    assert case.guided
    low, high = (q / wave_number(window.omega) for q in (window.low, window.high))
    least = f"{low[0]:.4g}" if np.ptp(low) < 1e-4 else f"{low.min():.4g} to {low.max():.4g}"
    notes = [f"The window was {least} < |n| < {case.guided.max_index:g} and |Im n| < {window.damping:g} |Re n|."]
    if (is_cut := shortest_valid(case, window.omega) < case.guided.max_index * wave_number(window.omega)).any():
        notes.append(
            f"It ends sooner {describe_frequencies(window.omega, is_cut)}, down to |n| = {high.min():.3g}: "
            "shorter waves lie beyond Feibelman's model."
        )
    if case.layers and (is_crowded := ~np.array([window.is_clear(*own) for own in enumerate(window.low)])).any():
        slowest = np.sqrt(window.slowest).real / wave_number(window.omega)
        notes.append(
            f"The bare layers guide waves of up to n = {slowest[is_crowded].max():.4g}. Modes that are faster leak "
            "into them, and of these, and of modes less than 2% slower, the list may lack some."
        )
    if (table.index.imag < -table.error_estimate * abs(table.index)).any():
        notes.append("A mode with Im n < 0 is a backward wave: its energy runs against its phase, and fades that way.")
    return notes
