"""Reading text as people save it, and writing so that a failure leaves the old file whole."""

import fcntl
import gzip
import os
import shutil
import tempfile
import zlib
from codecs import BOM_UTF8, BOM_UTF16
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from probrob_ros.core.errors import InputError, one_line, require

GZIP_MAGIC = b"\x1f\x8b"
_SCRATCH = ".partial-"
_LARGEST_TEXT = 1 << 30  # bytes
SIGNATURE = "written by the probrob command"  # in a file that stands alone, so that a later run may replace it
_SIGNED_END = 1 << 24  # bytes; the index of an MCAP file comes after it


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
    if data.isascii():  # as most are; that spares the import of the library
        text = data.decode()
    else:
        dammit = require("bs4", "Reading text").UnicodeDammit
        empty = not data.strip(BOM_UTF8 + BOM_UTF16)  # which the library does not take
        text = "" if empty else dammit(data, user_encodings=["utf-8", "windows-1252"]).unicode_markup
    if "\0" in text:
        raise InputError(f"the {what} {path} is not text; is it the right file?")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").removesuffix("\x1a")


@contextmanager
def writing_to(folder: Path) -> Iterator[Path]:
    """A scratch folder in a folder, which is made if need be. Any failure to write names the folder."""
    try:
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_in(folder) as scratch:
            yield scratch
        for path in (folder, *(path.parent for path in made)):
            sync(path)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}; choose another folder") from error


@contextmanager
def staged(folder: str | Path) -> Iterator[Path]:
    """A scratch folder whose entries move into `folder` if the block succeeds, each replacing its namesake at once.

    They are then on the disk, so a power cut leaves the old entry or the new.
    """
    target = Path(os.path.expanduser(folder))
    with writing_to(target) as scratch:
        yield scratch
        sync(*scratch.rglob("*"))
        for entry in sorted(scratch.iterdir()):
            entry.replace(target / entry.name)


def is_signed(path: Path) -> bool:
    """Whether a file bears the SIGNATURE, which is near its end."""
    if not path.is_file():
        return False
    with suppress(OSError, EOFError, zlib.error), (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        file.seek(max(path.stat().st_size - _SIGNED_END, 0))
        return SIGNATURE.encode() in file.read(_LARGEST_TEXT)
    return False


def discard(folder: Path) -> None:
    """Remove a folder if that can be done, and never leave half of it under its name."""
    with suppress(OSError), scratch_in(folder.parent) as scratch:
        folder.rename(scratch / folder.name)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A new scratch folder. Those of writers that were killed are cleared first.

    Each writer holds a shared lock on `folder`, which ends with its process. Whoever can lock it alone knows that no
    scratch folder is in use.
    """
    with _opened(folder) as descriptor:
        with suppress(OSError):  # another writer is at work, or the file system has no locks
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for stale in folder.glob(_SCRATCH + "?" * 8):
                shutil.rmtree(stale, ignore_errors=True)
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_SH)
        scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=folder))
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def sync(*paths: Path) -> None:
    """Wait until these files and folders are on the disk."""
    for path in paths:
        try:
            with _opened(path) as descriptor:
                os.fsync(descriptor)
        except OSError:
            if not path.is_dir():  # some file systems, such as a virtual machine's shared ones, cannot sync a folder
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
