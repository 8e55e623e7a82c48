"""The `hdgnano` command."""

import gc
import logging
import os
import sys
from typing import Annotated

import typer

from hdgnano import __version__
from hdgnano.cli import fit, prepare, solve, stopping, tmatrix, view
from hdgnano.cli.options import say
from hdgnano.errors import HdgnanoError

_OBJECTS_PER_COLLECTION = 20_000  # Python's 700 would sweep the libraries over and over as they load

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    prepare.init,
    prepare.check,
    prepare.materials,
    solve.run,
    solve.sweep,
    solve.merge,
    solve.modes,
    solve.guided,
    fit.fit,
    tmatrix.tmatrix,
    solve.convergence,
    view.show,
    view.plot,
    view.export,
    prepare.schema,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hdgnano {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _describe(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Scattering and absorption of light by metal wires, particles, solids and gratings with nonlocal electrons.

    Exit status: 0 done; 1 the computation failed; 2 bad input; 3 results written, but the tolerance was not reached.
    """


def main() -> None:
    # Before NumPy loads: idle BLAS threads slow the start, and busy ones would fight the workers.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it complains of a home folder that it cannot write
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    stopping.stop_on_signals()
    try:
        app(prog_name="hdgnano")
    except HdgnanoError as error:
        for line in str(error).split("\n"):
            say(f"error: {line}")
        sys.exit(error.exit_status)
    except MemoryError:
        say("error: the memory ran out. Use fewer --workers, a looser tolerance or a larger machine.")
        sys.exit(1)
    except stopping.Stopped as stopped:
        say(stopping.MESSAGE)
        sys.exit(128 + stopped.args[0])
    finally:
        gc.freeze()  # or Python would sweep all the libraries' objects once more as it exits
