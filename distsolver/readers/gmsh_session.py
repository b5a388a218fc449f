"""A scratch Gmsh model that leaves no trace."""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from distsolver.errors import DistsolverError

_QUIET = {"General.Terminal": 0.0, "General.NumThreads": 1.0}
_LOCK = threading.RLock()  # Gmsh's state is global to the process.


@contextmanager
def gmsh_model(options: Mapping[str, float] | None = None) -> Iterator[Any]:
    """The `gmsh` module, with an empty current model and these numeric options set.

    If the caller has a Gmsh session of their own, its models and these options are as before afterwards.
    """
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise DistsolverError(
            f"Gmsh cannot be loaded ({error}). Run `distsolver doctor` for the cure."
        ) from error
    with _LOCK, ExitStack() as undo:
        if _running(gmsh):
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        else:
            _start(gmsh)
            undo.callback(gmsh.finalize)
        for name, value in {**_QUIET, **(options or {})}.items():
            undo.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
            gmsh.option.setNumber(name, value)
        name = f"distsolver-{len(gmsh.model.list())}"
        gmsh.model.add(name)
        undo.callback(_remove, gmsh, name)
        yield gmsh


def _running(gmsh: Any) -> bool:
    if hasattr(gmsh, "isInitialized"):
        return bool(gmsh.isInitialized())
    try:  # Old releases can only be asked by trying.
        return bool(gmsh.model.list())
    except Exception:
        return False


def _start(gmsh: Any) -> None:
    if "interruptible" in gmsh.initialize.__code__.co_varnames:
        gmsh.initialize([], readConfigFiles=False, interruptible=False)
        return
    handler = signal.getsignal(signal.SIGINT)
    gmsh.initialize([], readConfigFiles=False)
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)


def _remove(gmsh: Any, name: str) -> None:
    if name in gmsh.model.list():
        gmsh.model.setCurrent(name)
        gmsh.model.remove()
