"""Several renames within a folder, which others see as one."""

import ctypes
import itertools
import os
import signal
import stat
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from probrob_ros.formats.files import scratch_in, sync

Renames = Sequence[tuple[Path, Path]]  # from and to, relative to the folder
_MOST_ENTRIES = 2000  # a folder with more is no mere result, but somebody's home or workspace
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def rename_together(folder: Path, renames: Renames) -> None:
    """Make the renames so that, whenever the process is killed, the folder shows all of them or none.

    They are first made in a twin of hard links, which takes the folder's place in one step. The folder itself gets them
    while it is out of sight and then returns, since it may be somebody's working directory. Where there can be no twin,
    as on a FAT file system or a mount point, they are made one by one, and only SIGKILL or a power cut comes between.
    """
    folder = folder.resolve()
    with _signals_deferred(), ExitStack() as stack:
        try:
            twin = stack.enter_context(scratch_in(folder.parent)) / folder.name
            _link_tree(folder, twin)
            _rename(twin, renames)
            _exchange(folder, twin)
        except OSError:
            _rename(folder, renames)
            return
        _rename(twin, renames)
        _exchange(folder, twin)
        for entry in twin.rglob("*"):  # what another program has made in the meantime
            if not os.path.lexists(place := folder / entry.relative_to(twin)):
                with suppress(OSError):
                    entry.rename(place)
        sync(folder.parent)


def _rename(folder: Path, renames: Renames) -> None:
    for source, target in renames:
        os.replace(folder / source, folder / target)
    for changed in {target.parent for _, target in renames}:
        sync(folder / changed)


def _link_tree(folder: Path, twin: Path) -> None:
    entries = list(itertools.islice(folder.rglob("*"), _MOST_ENTRIES))
    if len(entries) == _MOST_ENTRIES or folder.stat().st_mode & stat.S_ISVTX:
        raise OSError("the folder is shared with other work")
    folders = [folder, *(entry for entry in entries if entry.is_dir() and not entry.is_symlink())]
    for each in folders:
        if not os.access(each, os.R_OK | os.X_OK):
            raise OSError("part of the folder cannot be read")
        (twin / each.relative_to(folder)).mkdir(stat.S_IMODE(each.stat().st_mode) | stat.S_IRWXU)
    for entry in set(entries).difference(folders):
        os.link(entry, twin / entry.relative_to(folder), follow_symlinks=False)
    for each in folders:
        sync(twin / each.relative_to(folder))


def _exchange(one: Path, other: Path) -> None:
    """Swap two names, by Linux's `renameat2`."""
    call = getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)
    if call is None or call(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), str(one))


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Let the signals that ask a process to end take effect after the block. Only the main thread can."""
    came: list[int] = []
    ours = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if ours else ()
    handlers = {number: signal.signal(number, lambda number, _: came.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for received in came:
            signal.raise_signal(received)
