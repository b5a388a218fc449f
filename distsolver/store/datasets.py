"""The HDF5 datasets of a result file, with every way in which reading them fails put into words."""

import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distsolver.case.values import PathLike
from distsolver.errors import DistsolverError, InputError
from distsolver.store.files import GROUPS, PARTIAL, real_path
from distsolver.store.hdf5 import as_amended, has_endless_heap
from distsolver.store.schema import FORMAT, FORMAT_VERSION

_HDF5_ERRORS = (OSError, ValueError, RuntimeError, LookupError, OverflowError, TypeError)


class NotAResult(InputError):
    """A sound HDF5 file of some other program."""


class Datasets:
    """HDF5 reads through our descriptor, so it takes no lock and stays with this file if the path is reused.

    The file closes on `close`, or when nobody holds this object. So do the other `resources`.
    """

    def __init__(self, path: PathLike) -> None:
        self.path, self.resources = Path(path), ExitStack()
        self.close = weakref.finalize(self, self.resources.close)
        self._opened: dict[str, h5py.Dataset] = {}
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._raw = self.resources.enter_context(_open(self.path))
            if has_endless_heap(self._raw.fileno()):
                raise self.damaged("its attributes cannot be read")
            try:
                self._file = self.resources.enter_context(h5py.File(as_amended(self._raw), "r"))
                self.attributes: dict[str, Any] = dict(self._file.attrs)
            except _HDF5_ERRORS as error:
                fault = "is cut short" if "truncated" in str(error) else "is not an HDF5 file, or is damaged"
                raise InputError(
                    f"{path} {fault}. Name the .h5 file that a solve wrote, or copy it again."
                ) from error
            self.version = _version(self.path, self.attributes)
            on_failure.pop_all()

    @property
    def descriptor(self) -> int:
        with self.reading(""):
            return self._raw.fileno()

    def damaged(self, fault: str) -> InputError:
        return InputError(f"{self.path} is damaged: {fault}. Copy it again, or solve again.")

    @contextmanager
    def reading(self, name: str) -> Iterator[None]:
        if not self.close.alive:
            raise DistsolverError("this result has been closed: load or solve it again")
        try:
            yield
        except InputError:
            raise
        except _HDF5_ERRORS as error:
            raise self.damaged(f"/{name} cannot be read") from error

    def has(self, name: str) -> bool:
        with self.reading(name):
            return name in self._file

    def dataset(self, name: str) -> h5py.Dataset:
        with self.reading(name):
            if name not in self._opened:
                data = self._file[name]
                # HDF5 would read past the end of a dataset whose size has been lost, and crash.
                if data.id.get_storage_size() != data.size * data.dtype.itemsize and not data.chunks:
                    raise self.damaged(f"/{name} cannot be read")
                self._opened[name] = data
            return self._opened[name]

    def form(self, name: str) -> tuple[tuple[int, ...], np.dtype]:
        with self.reading(name):
            return self.dataset(name).shape, self.dataset(name).dtype

    def read(self, name: str, where: Any = ()) -> Any:
        """A dataset of docs/result-file.md, or the part of it that an h5py index selects."""
        with self.reading(name):
            return self.dataset(name)[where]

    def attributes_of(self, folder: str) -> dict[str, Any]:
        with self.reading(folder):
            return dict(self._file[folder].attrs if folder else self.attributes)


def _open(path: Path) -> Any:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the .h5 file that a solve wrote.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Name the .h5 file that a solve wrote.")
    try:
        return path.open("rb")
    except OSError as error:
        unfinished = any(os.path.exists(f"{real_path(path)}{suffix}") for suffix in (PARTIAL, GROUPS))
        cure = " Its run has not finished; if it has stopped, solve again with --resume." * unfinished
        raise InputError(f"cannot read the result {path}: {error.strerror}.{cure}") from error


def _version(path: Path, attributes: dict[str, Any]) -> int:
    version = attributes.get("format_version")
    if str(attributes.get("format")) != FORMAT or not isinstance(version, int | np.integer):
        raise NotAResult(
            f"{path} is an HDF5 file, but not a distsolver result. Name the file that a solve wrote."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this distsolver reads up to {FORMAT_VERSION}. "
            "Upgrade distsolver to read it."
        )
    return int(version)
