"""Files of named arrays in NumPy's zip format. They say their version, and hold no pickle."""

import io
import math
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError, one_line
from probrob_ros.formats.files import write_atomically

T = TypeVar("T")

_UNREADABLE = (OSError, EOFError, KeyError, ValueError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error)


class ArrayFile(NamedTuple):
    """One kind of such file.

    Attributes:
        noun: What a message calls it.
        remedy: What to do about one that cannot be read.
        version_key: The name of the array that holds the version.
        version: The newest that can be read.
        largest: In bytes, unpacked.
    """

    noun: str
    remedy: str
    version_key: str
    version: int
    largest: int

    def save(self, path: str | Path, version: int, arrays: Mapping[str, Array]) -> None:
        """Write the file whole or not at all. The same arrays give the same bytes."""
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:  # NumPy's level is slow
            for name, array in {self.version_key: np.array(version), **arrays}.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    np.lib.format.write_array(entry, array, allow_pickle=False)
        write_atomically(path, data.getvalue())

    def load(self, path: Path, assemble: Callable[[Mapping[str, Array]], T]) -> T:
        """What a function makes of the arrays, which are read-only. It refuses them by a KeyError or ValueError.

        Raises:
            InputError: If the file is cut short, damaged, too large, of another kind, or of a newer version.
        """
        try:
            arrays = self._read(path)
            if (version := array_of(arrays, self.version_key, "iu", 0).item()) <= self.version:
                return assemble(arrays)
        except _UNREADABLE as error:
            cause = f"it lacks {error.args[0]}" if isinstance(error, KeyError) else one_line(error)
            raise InputError(f"{path} is cut short, damaged or no {self.noun} ({cause}); {self.remedy}") from error
        raise InputError(
            f"{path} is of version {version}, and this release reads up to {self.version}; upgrade probrob_ros"
        )

    def _read(self, path: Path) -> dict[str, Array]:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > self.largest:
                raise ValueError(f"it unpacks to over the limit of {self.largest >> 20:,} MB")
            return dict(_unpacked(archive, entry) for entry in archive.infolist())


def array_of(arrays: Mapping[str, Array], name: str, kinds: str, dimensions: int) -> Array:
    """One of them, if it has so many dimensions and its type is of one of NumPy's `kinds`."""
    if arrays[name].dtype.kind not in kinds or arrays[name].ndim != dimensions:
        raise ValueError(f"{name} has the wrong type or shape")
    return arrays[name]


def _unpacked(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> tuple[str, Array]:
    """NumPy's own reader would allocate whatever the header claims."""
    name = entry.filename.removesuffix(".npy")
    with archive.open(entry) as file:
        np.lib.format.read_magic(file)
        shape, by_columns, dtype = np.lib.format.read_array_header_1_0(file)
        data = file.read(entry.file_size)
    if dtype.hasobject:
        raise ValueError(f"{name} is a pickle, which is never loaded")
    if math.prod(shape) * dtype.itemsize != len(data):
        raise ValueError(f"{name} has the wrong type or shape")
    return name, np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C")
