"""The commands as a user meets them: streams, exit status and files."""

import os
import pty
import re
import shlex
import subprocess
import zipfile
from pathlib import Path

import pytest
from typer.main import get_command

import hdgnano
from hdgnano.batch.plan import plan_study
from hdgnano.cli.main import app
from hdgnano.cli.options import load
from hdgnano.linalg import kernel
from hdgnano.plots.names import FIELD_NAMES, KINDS
from support import BIN, ROOT, WIRE_TOML, command, python, slow, write


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_run_writes_its_file_and_a_summary(solver):
    os.mkdir("cases")
    done = command(
        "run", write("cases/wire.toml"), "--set", f"numerics.solver={solver}", "--set", "frequencies.count=41"
    )
    assert all(
        word in done.stdout.lower() for word in ("peaks", "0.7300", "unknowns", "factorisation", "memory", solver)
    )
    assert "wrote wire.h5" in done.stderr and "\r" not in done.stderr and "\x1b" not in done.stderr
    assert command("show", "wire.h5").stdout == done.stdout
    assert command("show", "wire.h5", "--case").stdout.strip() == WIRE_TOML.strip()


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    subprocess.run([BIN / "hdgnano", "run", write("wire.toml")], stderr=theirs, stdout=subprocess.DEVNULL, check=True)
    assert re.search(rb"\r\[#* *\] solves", os.read(ours, 10_000))


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["run", "wier.toml"], "Did you mean wire.toml?"),
        (["run", "wire.toml", "--set", "shapes.0.radius=-2"], "must be positive"),
        (["run", "wire.toml", "--set", "radius"], "KEY=VALUE"),
        (["run", "wire.toml", "-o", "nowhere/out.h5"], "Create it"),
        (["run", "wire.toml", "-o", "wire.toml"], "would be overwritten"),
        (["sweep", "wire.toml", "--shard", "2/2"], "counts from 0"),
        (["convergence", "--orders", "1,12"], "from 1 to 10"),
        (["init", "nanowir"], 'Did you mean "nanowire"?'),
        (["init", "nanowire", "-o", "wire.toml"], "--force"),
        (["show", "wire.toml"], "not a result"),
    ],
)
def test_bad_input_exits_2_and_loses_nothing(words, remedy):
    write("wire.toml"), write("wire.h5", "earlier")
    done = command(*words, status=2)
    assert remedy in done.stderr and not done.stdout
    assert (Path("wire.toml").read_text(), Path("wire.h5").read_text()) == (WIRE_TOML, "earlier")


def test_fixed_settings_fail_the_run_only_with_a_stated_tolerance():
    coarse = ["run", write("wire.toml"), "--set", "numerics.order=1", "--set", "mesh.size=1"]
    assert "warning: the estimated error" in command(*coarse).stderr
    os.remove("wire.h5")
    assert "tolerance not met" in command(*coarse, "--set", "numerics.tolerance=1e-3", status=3).stderr
    assert hdgnano.open_result("wire.h5").spectrum["error_estimate"].max() > 1e-3


def test_convergence_prints_and_stores_the_cavity_table():
    assert command("convergence", "--orders", "1,2", "--levels", "2").stdout.count("Relative error of") == 4
    assert hdgnano.open_result("cavity.convergence.h5").convergence.errors["error_j"].shape == (2, 2)


def test_help_loads_no_numerical_library():
    loaded = command("--help", environment={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in loaded and not re.search("numpy|pydantic|gmsh|h5py", loaded)


def test_a_missing_system_library_is_named():
    write("gmsh.py", 'raise OSError("libGLU.so.1: cannot open shared object file")')
    assert (
        "package libglu1-mesa" in command("run", write("wire.toml"), status=1, environment={"PYTHONPATH": "."}).stderr
    )


def test_a_wheel_runs_an_example_without_mumps():
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=os.getcwd(), versions=["standard"])
    zipfile.ZipFile(wheel).extractall("site")
    write("site/mumps.py", "raise ImportError('not installed')")
    installed = {"PYTHONPATH": os.path.abspath("site")}
    assert python("import hdgnano; print(hdgnano.__file__)", **installed).startswith(installed["PYTHONPATH"])
    command("init", "nanowire", environment=installed)
    run = "run", "nanowire.toml", "--set", "frequencies.count=2", "--set", "numerics.tolerance=1e-2"
    summary = command(*run, environment=installed).stdout
    assert "SuperLU" in summary and ("kernel would be faster" in summary) == bool(kernel.why_missing())
    for library in Path("site").rglob("*.so"):
        library.unlink()
    assert "kernel would be faster" in command(*run, environment=installed).stdout


def test_the_commands_list_the_examples_and_draw():
    assert "nanowire" in command("init").stdout
    command("check", write("wire.toml"), "--plot")
    command("run", "wire.toml", "--set", 'output.fields=["0.73 wp"]', "--workers", 1, "--plot")
    command("plot", "wire.h5", "--field", "Ex", "--index", 0, "--zoom", "2,0,2", "-o", "near.png")
    assert {path.name for path in Path().glob("*.png")} == {"wire.mesh.png", "wire.png", "near.png"}


def tutorial_commands():
    lines = [line for block in blocks("docs/tutorial.md", "sh") for line in block.replace("\\\n", "").splitlines()]
    for program, *words in filter(None, (shlex.split(line, comments=True) for line in lines)):
        assert program == "hdgnano"
        yield words


def test_the_tutorials_commands_and_cases_are_valid():
    """Each command parses, each case loads, and each result that is read has been written before."""
    commands, results = get_command(app).commands, set()
    for name, *words in tutorial_commands():
        given = commands[name].make_context(name, list(words)).params
        if name == "init":
            command(name, *words)
        elif "case_file" in given:
            path = Path(given["case_file"])
            origin = load(path, given["overrides"]).origin
            if name == "sweep":
                assert plan_study(origin, dict(text.split("=") for text in given["vary"]), 1).units()
            if name != "check":
                results.add(str(given["output"] or path.with_suffix(".h5")))
        else:
            assert set(map(str, given.get("files") or [given["file"]])) <= results
            assert given.get("kind", "auto") in ("auto", *KINDS) and given.get("field") in (None, *FIELD_NAMES)
    (script,) = blocks("docs/tutorial.md", "python")
    compile(script, "tutorial.md", "exec")
    assert set(re.findall(r"\w+\.h5", script)) <= results


@pytest.mark.slow
def test_the_tutorials_commands_run():
    for words in tutorial_commands():
        command(*words)
    assert len(list(Path().glob("*.png"))) >= 4
    assert python("\n".join(blocks("docs/tutorial.md", "python")))


@pytest.mark.parametrize("count", [7, slow(201)])
def test_the_python_page_runs_as_a_script_without_a_main_guard(count):
    script = "\n".join(blocks("docs/python.md", "python"))
    assert '"count": 201' in script and python(script.replace('"count": 201', f'"count": {count}'))


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in hdgnano.__all__ if f"`{name}" not in page or not getattr(hdgnano, name).__doc__] == []
