"""Write a file whole or not at all."""

import io
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hdgnano.errors import ComputationError, InputError

TEMPORARY_SUFFIX = ".tmp"


class _DeferredErrorFile(io.FileIO):
    """Holds back a failed write until the file is closed, because HDF5 does not survive one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view, written = memoryview(data).cast("B"), 0
        try:
            while written < len(view) and not self.failure:
                written += super().write(view[written:])
        except OSError as error:
            self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0


@contextmanager
def replacing(path: Path) -> Iterator[io.FileIO]:
    """A new binary file that takes the place of `path` once the block has succeeded. It needs no locks."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:12]}{TEMPORARY_SUFFIX}")
    try:
        with _DeferredErrorFile(temporary, "x+") as file:
            try:
                yield file
            finally:
                if file.failure:
                    raise file.failure
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise ComputationError(
            f"{path}: could not be written ({error.strerror or error}). Free some space or choose another place; "
            "an earlier file of that name is unchanged."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def check_writable(path: Path, *inputs: Path) -> None:
    """Fail before the work, not after it."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is a folder or a device. Give -o the name of a file.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it, or choose another with -o.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent.resolve()} is not writable. Choose another with -o.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: this is an input, and would be overwritten. Choose another name with -o.")
