"""The finished units of a parameter sweep, each in a file of its own beside the output."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hdgnano.errors import ComputationError, InputError
from hdgnano.results.file.atomic import TEMPORARY_SUFFIX
from hdgnano.results.file.read import open_result
from hdgnano.results.file.write import save_result
from hdgnano.results.model import Result


class Parts:
    """A part is named by the hash of what it was computed from, so the work of another case is never found."""

    def __init__(self, output: Path) -> None:
        self.output, self.folder = output, output.with_name(output.name + ".parts")

    def save(self, key: str, result: Result) -> None:
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise ComputationError(f"{self.folder}: could not be made ({error.strerror}). Free some space.") from None
        save_result(result, self.folder / f"{key}.h5")

    def load(self, key: str, with_fields: bool = True) -> Result | None:
        """The part, unless it is missing or damaged."""
        path = self.folder / f"{key}.h5"
        with suppress(InputError):
            if path.is_file() and (result := open_result(path, with_fields)).record.share.unit == key:
                return result
        return None

    def discard(self, keys: Iterable[str]) -> None:
        """Remove these parts, and what a killed run left half written. The parts of other cases stay."""
        names = {f"{key}.h5" for key in keys}
        with suppress(OSError):
            for path in self.output.parent.iterdir():
                if path.name.startswith(f".{self.output.name}.") and path.suffix == TEMPORARY_SUFFIX:
                    path.unlink()
            for path in self.folder.iterdir():
                if path.name in names or path.suffix == TEMPORARY_SUFFIX:
                    path.unlink()
            self.folder.rmdir()
