"""Reading text as people save it, and writing so that a failure leaves the old file whole."""

import fcntl
import gzip
import math
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml

from probrob_ros.core.errors import InputError, one_line, require

GZIP_MAGIC = b"\x1f\x8b"
_SCRATCH = ".partial-"
_LARGEST_TEXT = 1 << 30  # bytes
# In the order of preference. Left to rank them itself, the library would take a minus sign in UTF-8 for three letters.
_ENCODINGS = ["utf_8", "utf_16", "cp1252", "latin_1"]


def existing(path: str | Path, what: str) -> Path:
    """The path with `~` expanded, if there is something there."""
    expanded = Path(os.path.expanduser(path))
    if not os.path.exists(expanded):
        raise InputError(f"the {what} {expanded} does not exist; check the path")
    return expanded


def read_text(path: str | Path, what: str, largest: int = _LARGEST_TEXT) -> str:
    """The text of a file, gzipped or not, in UTF-8, UTF-16 or Windows' Latin, with any line ends made newlines."""
    try:
        with existing(path, what).open("rb") as file:
            data = (gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == GZIP_MAGIC else file).read(largest + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read the {what} {path}: {one_line(error)}") from error
    if len(data) > largest:
        raise InputError(f"the {what} {path} is over {largest >> 20} MB; is it the right file?")
    library = require("charset_normalizer", "Reading text", apt="python3-charset-normalizer")
    readings = library.from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    text = str(min(readings, key=lambda reading: _ENCODINGS.index(reading.encoding)))
    if "\0" in text:
        raise InputError(f"the {what} {path} is not text; is it the right file?")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").removesuffix("\x1a")


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number, as ROS does and YAML 1.1 does not, and the tuples that launch_ros writes as lists."""


_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _Loader.yaml_constructors["tag:yaml.org,2002:seq"])
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$|[-+]\.\d+$"), list("-+0123456789.")
)


def parse_yaml(text: str, source: str) -> Any:
    """The value of a YAML text. Tabs pass for spaces."""
    try:
        return yaml.load(text.expandtabs(8), _Loader)
    except yaml.MarkedYAMLError as error:
        hint = "; indent with spaces only, not tabs" if "\t" in text else ""
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{line} is not valid YAML: {one_line(error.problem)}{hint}") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid YAML: {one_line(error)}") from error


@contextmanager
def staged(folder: str | Path) -> Iterator[Path]:
    """A scratch folder whose entries move into `folder` if the block succeeds, each replacing its namesake at once.

    They are then on the disk, so a power cut leaves the old entry or the new.
    """
    target = Path(os.path.expanduser(folder))
    try:
        made = [path for path in (target, *target.parents) if not path.exists()]
        target.mkdir(parents=True, exist_ok=True)
        with _scratch_in(target) as scratch:
            yield scratch
            for entry in scratch.rglob("*"):
                _sync(entry)
            for entry in sorted(scratch.iterdir()):
                entry.replace(target / entry.name)
        for path in (target, *(path.parent for path in made)):
            _sync(path)
    except OSError as error:
        raise InputError(f"cannot write to {target}: {error.strerror or error}; choose another folder") from error


def discard(folder: Path) -> None:
    """Remove a folder if that can be done, and never leave half of it under its name."""
    with suppress(OSError), _scratch_in(folder.parent) as scratch:
        folder.rename(scratch / folder.name)


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """A new scratch folder. Those of writers that were killed are cleared first.

    Each writer holds a shared lock on `folder`, which ends with its process. Whoever can lock it alone knows that no
    scratch folder is in use.
    """
    with _opened(folder) as descriptor:
        with suppress(OSError):  # another writer is at work, or the file system has no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for stale in folder.glob(f"{_SCRATCH}*"):
                shutil.rmtree(stale, ignore_errors=True)
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_SH)
        scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=folder))
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _sync(path: Path) -> None:
    try:
        with _opened(path) as descriptor:
            os.fsync(descriptor)
    except OSError:
        if not path.is_dir():  # some file systems, such as a virtual machine's shared folders, cannot sync a folder
            raise


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def write_atomically(path: str | Path, data: str | bytes) -> None:
    """Write one file whole or not at all."""
    with staged(Path(path).parent) as scratch:
        (scratch / Path(path).name).write_bytes(data.encode() if isinstance(data, str) else data)
