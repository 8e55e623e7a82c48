"""The studies as Python users call them: with a case, a path or a dictionary.

Each imports its study when called, so that a script that only solves never loads Matplotlib.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hdgnano.case.load import case_from_origin, origin_of_document
from hdgnano.case.model import Case, Origin
from hdgnano.errors import InputError
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.results.file.origin import origin_in
from hdgnano.results.model import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hdgnano.batch.parameter_sweep import Executor
    from hdgnano.results.tmatrix import TMatrix

AnyPath = str | os.PathLike[str]
AnyCase = Case | Origin | AnyPath | Mapping[str, Any]


def run(case: AnyCase, workers: int | None = None, reporter: Reporter = SILENT) -> Result:
    """Solve a case at all its frequencies. `workers` defaults to the cores that the process may use."""
    from hdgnano.studies import spectrum

    return spectrum.run(_case(case), workers, reporter)


def modes(case: AnyCase, workers: int | None = None, reporter: Reporter = SILENT) -> Result:
    """The resonances whose real part lies in the case's range, within the bounds of its table [modes]."""
    from hdgnano.studies.modes import study

    return study.modes(_mean_particle(case), workers, reporter)


def guided(case: AnyCase, workers: int | None = None, reporter: Reporter = SILENT) -> Result:
    """The modes that the case's wires guide at each of its frequencies, within the window of its table [guided]."""
    from hdgnano.studies.guided import study

    return study.guided(_mean_particle(case), workers, reporter)


def tmatrix(case: AnyCase, workers: int | None = None, reporter: Reporter = SILENT) -> "TMatrix":
    """The T-matrix of particles or solids in a uniform medium, up to the multipole order that the tolerance needs."""
    from hdgnano.studies import tmatrix

    return tmatrix.tmatrix(_origin(case), workers, reporter)


def check(case: AnyCase, workers: int | None = None, memory_per_rank: float | None = None) -> Result:
    """A result with the first mesh, and in its provenance the time and memory to expect if that is fine enough.

    With `memory_per_rank` in GB, it also tells how many ranks of an MPI job a case of solids needs.
    """
    from hdgnano.studies import dry_run
    from hdgnano.studies.ensemble.forecast import with_members

    given = _case(case)
    return with_members(dry_run.check(given, workers, memory_per_rank), given)


def convergence(
    case: AnyCase | None = None,
    orders: Sequence[int] = (1, 2, 3),
    levels: int | None = None,
    workers: int | None = None,
    reporter: Reporter = SILENT,
    dimension: int | None = None,
) -> Result:
    """Without a case, the paper's cavity, or with `dimension` = 3 a cube. With one, its spectrum's error on ever
    finer meshes. There are 4 `levels` of triangles by default, and 3 of tetrahedra."""
    from hdgnano.studies import convergence

    given = None if case is None else _mean_particle(case)
    return convergence.convergence(given, orders, levels, workers, reporter, dimension)


def sweep(
    case: AnyCase,
    output: AnyPath,
    vary: Mapping[str, Any] | None = None,
    shard: tuple[int, int] | None = None,
    workers: int | None = None,
    reporter: Reporter = SILENT,
    executor: "Executor | None" = None,
) -> Result:
    """Solve the grid of `vary`, or share `shard` = (I, N) of it, into the file `output`.

    `vary` maps dotted keys to lists of values, or to text as `--vary` takes it. The result that is returned
    has no fields; `open_result` reads those. Failed points are NaN, and listed in its provenance.
    A case with the table [guided] gets its guided modes at each point, and no spectrum.
    """
    from hdgnano.batch import parameter_sweep
    from hdgnano.results.file.atomic import check_writable

    if isinstance(case, str | os.PathLike):
        check_writable(Path(output), Path(case))
    return parameter_sweep.sweep(_origin(case), output, vary, shard, workers, reporter, executor)


def fit(
    case: AnyCase,
    measured: AnyPath,
    free: Mapping[str, str | Sequence[float | str]],
    quantity: str | None = None,
    *,
    scale: float | None = None,
    offset: float | None = None,
    measured_column: str | int | None = None,
    measured_x: str | int | None = None,
    measured_unit: str | None = None,
    output: AnyPath | None = None,
    workers: int | None = None,
    reporter: Reporter = SILENT,
) -> Result:
    """The result of `run` at the values that best explain a measured spectrum, with those in its `fit`.

    `free` maps dotted keys to ranges: (low, high), or text as `--free` takes it. A `scale` or `offset` that is given
    stays fixed. With `output`, the result is written there, and so are the best values while the fit is running.
    """
    from hdgnano.results.file.atomic import check_writable
    from hdgnano.studies.fit import study
    from hdgnano.tables.series import Choice

    if not isinstance(measured, str | os.PathLike) or not isinstance(free, Mapping):
        raise InputError('fit takes the path of a spectrum, and the free keys as {"shapes.0.gap": (0.5, 3)}.')
    if output and isinstance(case, str | os.PathLike):
        check_writable(Path(output), Path(case))
    choice = Choice([] if measured_column is None else [measured_column], measured_x, measured_unit)
    target = Path(output) if output else None
    return study.fit(_case(case), Path(measured), free, quantity, choice, (scale, offset), target, workers, reporter)


def plot(
    results: Result | AnyPath | Sequence[Result | AnyPath], files: Sequence[str] | None = None, **options: Any
) -> "Figure":
    """A Matplotlib figure of a result or its file, or of several overlaid. The options are those of `hdgnano plot`."""
    from hdgnano.plots import figure
    from hdgnano.results.file.read import open_result

    given = [results] if isinstance(results, Result | Case | Mapping | str | os.PathLike) else list(results)
    if not given or not all(isinstance(item, Result | str | os.PathLike) for item in given):
        raise InputError("plot takes results, or the paths of result files. For a case, write plot(run(case)).")
    if files is None and not any(isinstance(item, Result) for item in given):
        files = [str(item) for item in given]
    return figure.plot([item if isinstance(item, Result) else open_result(item) for item in given], files, **options)


def _origin(case: AnyCase) -> Origin:
    if isinstance(case, Case):
        return case.origin
    if isinstance(case, Origin):
        return case
    if isinstance(case, Mapping):
        return origin_of_document(case)
    if isinstance(case, str | os.PathLike):
        return origin_in(Path(case))
    raise InputError(f"case: needs a Case, a path or a dictionary, not a {type(case).__name__}.")


def _mean_particle(case: AnyCase) -> Case:
    given = _case(case)
    note = f"{given.origin.name}: ensemble: is left aside here, and the mean particle is taken."
    return replace(given, ensemble=(), warnings=(*given.warnings, note)) if given.ensemble else given


def _case(case: AnyCase) -> Case:
    return case if isinstance(case, Case) else case_from_origin(_origin(case))
