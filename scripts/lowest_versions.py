"""Run the tests with the lowest version of each dependency that pyproject.toml allows, in a scratch environment.

    python3 scripts/lowest_versions.py [--venv FOLDER] [--mpi] [ARGUMENTS OF PYTEST]

Use the oldest Python that is allowed, since old releases have no wheels for a new one. What the dependencies need in
turn comes in its newest version, as it would for a user who keeps one old package.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def lowest(requirements: list[str]) -> list[str]:
    pins = []
    for requirement in requirements:
        if not (bound := re.match(r"([\w.-]+)\s*[>=]=\s*([\w.]+)", requirement)):
            sys.exit(f'pyproject.toml: "{requirement}" has no lowest version. Write it as NAME>=VERSION.')
        pins.append(f"{bound[1]}=={bound[2]}")
    return pins


def run_tests(folder: Path, with_mpi: bool, arguments: list[str]) -> int:
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, python = declared["project"], folder / "bin/python"
    extras = project["optional-dependencies"]["mpi"] if with_mpi else []
    pins = lowest([*declared["build-system"]["requires"], *project["dependencies"], *extras])
    print("testing with", *pins, flush=True)
    venv.create(folder, with_pip=True)
    install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # The second step builds hdgnano with the backend of the first. An editable build also needs "editables".
    for packages in ([*pins, "editables"], [*pins, "--no-build-isolation", "--editable", f"{ROOT}[test]"]):
        # Optimised, mpi4py would compile for many minutes.
        if subprocess.run([*install, *packages], env=os.environ | {"CFLAGS": "-O0"}).returncode:
            sys.exit("these versions could not be installed together; pip gives the reason above.")
    return subprocess.run([python, "-m", "pytest", *arguments], cwd=ROOT).returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("--venv", type=Path, help="keep the environment in this folder, for the next time")
    parser.add_argument("--mpi", action="store_true", help="also build the lowest mpi4py, which needs mpicc")
    options, arguments = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        return run_tests((options.venv or Path(scratch)).resolve(), options.mpi, arguments)


if __name__ == "__main__":
    sys.exit(main())
