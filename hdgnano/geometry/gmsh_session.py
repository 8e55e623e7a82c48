"""A quiet, repeatable gmsh model that leaves the user's options, signals and own gmsh models alone."""

import re
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from hdgnano.errors import ComputationError
from hdgnano.machine.workers import CAN_FORK, run_isolated

Outcome = TypeVar("Outcome")

_PACKAGES = {
    "libGLU": "libglu1-mesa",
    "libGL": "libgl1",
    "libOpenGL": "libopengl0",
    "libXrender": "libxrender1",
    "libXcursor": "libxcursor1",
    "libXfixes": "libxfixes3",
    "libXext": "libxext6",
    "libXft": "libxft2",
    "libX11": "libx11-6",
    "libfontconfig": "libfontconfig1",
    "libXinerama": "libxinerama1",
    "libgomp": "libgomp1",
}

_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "General.AbortOnError": 2,
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.LcIntegrationPrecision": 1e-2,
    "Mesh.Smoothing": 3,
    "Mesh.SwitchElementTags": 0,
    "Geometry.AutoCoherence": 0,
}


def import_gmsh() -> Any:
    try:
        import gmsh
    except OSError as error:
        library = re.search(r"(lib\w+)\.so", str(error))
        missing = _PACKAGES.get(library[1]) if library else None
        raise ComputationError(
            f"gmsh cannot load a system library ({error}). "
            + (f"It is in the package {missing}. " if missing else "")
            + f"On Debian or Ubuntu this installs all that gmsh needs: apt-get install {' '.join(_PACKAGES.values())}"
        ) from None
    return gmsh


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """The gmsh module with an empty current model."""
    gmsh = import_gmsh()
    borrowed = gmsh.isInitialized()
    if not borrowed:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        _restore_signals()
    earlier_model, earlier_options = gmsh.model.getCurrent(), {name: gmsh.option.getNumber(name) for name in _OPTIONS}
    try:
        for name, value in _OPTIONS.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("hdgnano")
        yield gmsh
    finally:
        if borrowed:
            gmsh.model.remove()
            gmsh.model.setCurrent(earlier_model)
            for name, value in earlier_options.items():
                gmsh.option.setNumber(name, value)
        else:
            gmsh.finalize()


def _restore_signals() -> None:
    """gmsh resets SIGTERM behind Python's back, and the next one would end the process in the middle of a file."""
    if threading.current_thread() is threading.main_thread() and (handler := signal.getsignal(signal.SIGTERM)):
        signal.signal(signal.SIGTERM, handler)


@contextmanager
def gmsh_options(gmsh: Any, options: Mapping[str, float]) -> Iterator[None]:
    earlier = {name: gmsh.option.getNumber(name) for name in options}
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        yield
    finally:
        for name, value in earlier.items():
            gmsh.option.setNumber(name, value)


def run_limited(function: Callable[[], Outcome], seconds: float) -> Outcome:
    """Call it in a process of its own, which dies after so much processor time. That or a crash is a `WorkerDied`."""
    import_gmsh()  # once, not in each process

    def limited() -> Outcome:
        allow_seconds(seconds)
        return function()

    return run_isolated(limited)


def allow_seconds(seconds: float) -> None:
    """Within `run_limited`, set the time that is left."""
    if CAN_FORK:
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, seconds)
