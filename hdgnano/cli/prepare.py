"""The commands that help to write a case."""

from pathlib import Path
from typing import Annotated

import typer

from hdgnano.cli import options
from hdgnano.cli.options import CaseFile, Overrides, Workers
from hdgnano.cli.reporter import ConsoleReporter
from hdgnano.errors import InputError
from hdgnano.text import printable, suggest


def init(
    example: Annotated[str | None, typer.Argument(metavar="[EXAMPLE]", help="Without it, they are listed.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="By default EXAMPLE.toml.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a file of that name.")] = False,
) -> None:
    """List the commented examples, or write one."""
    from hdgnano.case.examples import examples, title_of
    from hdgnano.results.file.atomic import check_writable, replacing

    known = examples()
    if example is None:
        print("\n".join(f"{name:{max(map(len, known))}}  {title_of(path)}" for name, path in known.items()))
        options.say("Write one with: hdgnano init nanowire")
        return
    name = example.casefold().removesuffix(".toml")
    if name not in known:
        raise InputError(f'there is no example "{example}". {suggest(name, known)}')
    output = output or Path(f"{name}.toml")
    check_writable(output)
    if output.exists() and not force:
        raise InputError(f"{output}: exists already. Choose another name with -o, or replace it with --force.")
    with replacing(output) as file:
        file.write(known[name].read_bytes())
    options.say(f"wrote {output}")


def check(
    case_file: CaseFile,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the geometry and mesh as CASE.mesh.png.")] = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Draw them into this file instead.")] = None,
    overrides: Overrides = None,
    workers: Workers = None,
    memory_per_rank: Annotated[
        float | None, typer.Option(min=0.3, max=1e6, metavar="GB", help="Say how many ranks run --mpi then needs.")
    ] = None,
) -> None:
    """Validate, mesh and size a case without solving it."""
    case = options.load(case_file, overrides)
    from hdgnano.results.spectral_unit import preferred_unit
    from hdgnano.results.summary.result import forecast, validity
    from hdgnano.studies import dry_run
    from hdgnano.studies.ensemble.forecast import with_members

    with ConsoleReporter():
        alone = dry_run.check(case, workers, memory_per_rank)
        result = with_members(alone, case)
    of_ensemble = result.record.verdict.warnings[len(alone.record.verdict.warnings) :]
    for warning in (*result.record.forecast.foreseen, *of_ensemble):
        options.say(f"warning: {warning}")
    lines = [
        f"{case.title or case.origin.name}: {validity(result.record)}",
        f"{len(case.omega)} frequencies from {preferred_unit(result).span(case.omega)}; tolerance {case.tolerance:g}",
        *forecast(result.record),
    ]
    if case.origin.document.get("vary"):
        from hdgnano.batch.parameter_sweep import point_warnings
        from hdgnano.batch.plan import plan_study

        with ConsoleReporter() as reporter:
            plan = plan_study(case.origin, {}, result.record.forecast.workers or 1)
            for warning in point_warnings(plan, result.record.forecast.workers or 1):
                reporter.note(f"warning: {warning}")
        lines.append(f"That is for one point. All {len(plan.points)} points of [vary] are valid")
        lines[-1] += f", and make {len(plan.units())} units to share out."
    print(printable("\n".join(lines)))
    if plot or output:
        options.draw([result], options.destination(output, case_file, case.origin, ".mesh.png"))


def schema() -> None:
    """Print the JSON Schema of a case file, for editors."""
    from hdgnano.case.keys.reference import json_schema

    print(json_schema(), end="")


def materials(
    case_file: CaseFile,
    plot: Annotated[bool, typer.Option("--plot", help="Draw them as CASE.materials.png.")] = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Draw them into this file instead.")] = None,
    overrides: Overrides = None,
) -> None:
    """Show a case's materials: data, fit, bound part and k_L."""
    case = options.load(case_file, overrides)
    from hdgnano.cli.material_summary import summarize_materials

    picture = options.destination(output, case_file, case.origin, ".materials.png") if plot or output else None
    print(summarize_materials(case))
    if picture:
        from hdgnano.plots.materials import save_materials

        save_materials(case, picture)
        options.say(f"wrote {picture}")
