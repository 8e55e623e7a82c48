"""The step of `pip install` that compiles hdgnano/linalg/kernel.c. If that fails, the install goes on without it."""

import os
import platform
import shlex
import shutil
import subprocess
import tempfile
import zlib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCE = Path("hdgnano/linalg/kernel.c")
COMPILERS = ("cc", "gcc", "clang")
FLAGS = ("-O2", "-shared", "-fPIC", "-mavx2", "-mfma", "-ffp-contract=fast", "-Werror=implicit-function-declaration")


def compile_with(compiler: str, root: str, target: Path) -> str:
    """What went wrong; empty if nothing did."""
    try:
        command = [*shlex.split(compiler), *FLAGS, SOURCE, "-o", target, "-lm"]
        done = subprocess.run(command, cwd=root, capture_output=True, text=True, errors="replace")
    except (OSError, ValueError) as error:
        return f"{compiler} could not be started ({error})"
    if not done.returncode:
        return ""
    lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
    # A linker gives the cause in a line of its own, and the compiler then only adds that the linker failed.
    causes = (line for line in lines if "error" in line or "cannot" in line)
    return f"{compiler} failed ({next(causes, lines[-1]).strip()})"


def build(root: str, target: Path) -> str:
    """Why no compiler built the kernel, with the remedy; empty if one did."""
    failures = []
    for compiler in [os.environ["CC"]] if os.environ.get("CC") else filter(shutil.which, COMPILERS):
        if not (failure := compile_with(compiler, root, target)):
            return ""
        failures.append(failure)
    if not failures:
        return "no C compiler was found; install gcc or clang, and then hdgnano again"
    return f"{failures[0]}; mend that or name another compiler in CC, and install hdgnano again"


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source, self.scratch = Path(self.root) / SOURCE, tempfile.TemporaryDirectory()
        name = f"kernel-{zlib.crc32(source.read_bytes()):08x}.so"
        target = (source.parent if version == "editable" else Path(self.scratch.name)) / name
        if platform.machine() != "x86_64":
            return
        if failure := build(self.root, target):
            self.app.display_warning(f"hdgnano's kernel was not built, so it will be slower: {failure}")
            target = target.with_suffix(".failure")  # pip hides that warning, so hdgnano repeats it from this file
            target.write_text(failure, encoding="utf-8")
        if version != "editable":
            build_data["force_include"][str(target)] = (SOURCE.parent / target.name).as_posix()
            if not failure:
                build_data |= {"pure_python": False, "infer_tag": True}

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
