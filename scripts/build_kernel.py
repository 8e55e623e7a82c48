"""The step of `pip install` that compiles hdgnano/linalg/kernel.c. If that fails, the install goes on without it."""

import os
import platform
import shlex
import subprocess
import tempfile
import zlib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCE = Path("hdgnano/linalg/kernel.c")
FLAGS = ("-O2", "-shared", "-fPIC", "-mavx2", "-mfma", "-ffp-contract=fast", "-fcx-limited-range")


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source, self.scratch = Path(self.root) / SOURCE, tempfile.TemporaryDirectory()
        name = f"kernel-{zlib.crc32(source.read_bytes()):08x}.so"
        target = (source.parent if version == "editable" else Path(self.scratch.name)) / name
        if platform.machine() != "x86_64":
            return
        try:
            compiler = shlex.split(os.environ.get("CC") or "cc")
            subprocess.run([*compiler, *FLAGS, source, "-o", target, "-lm"], check=True)
        except (OSError, ValueError, subprocess.CalledProcessError) as failure:
            self.app.display_warning(f"hdgnano's kernel was not compiled, so it will be slower: {failure}")
            return
        if version != "editable":
            build_data["force_include"][str(target)] = (SOURCE.parent / name).as_posix()
            build_data |= {"pure_python": False, "infer_tag": True}

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
