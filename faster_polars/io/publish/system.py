"""The file system calls that publishing uses."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


def real_path(target: Path) -> Path:
    return Path(os.path.realpath(os.path.expanduser(target)))


def walk(folder: Path, folders: bool = False) -> Iterator[str]:
    """The files and links under a folder and, if asked, each folder before what it holds."""
    for path in sorted(folder.iterdir()):
        is_folder = path.is_dir() and not path.is_symlink()
        if folders or not is_folder:
            yield path.name
        if is_folder:
            yield from (f"{path.name}/{name}" for name in walk(path, folders))


def exchange(first: Path, second: Path) -> None:
    """Swap two paths in one step: `renameat2` on Linux, `renamex_np` on macOS."""
    import ctypes

    libc = None if os.name == "nt" else ctypes.CDLL(None, use_errno=True)
    here, swap, a, b = -100, 2, os.fsencode(first), os.fsencode(second)
    if call := getattr(libc, "renameat2", None):
        failed = call(here, a, here, b, swap)
    elif call := getattr(libc, "renamex_np", None):
        failed = call(a, b, swap)
    else:
        raise NotImplementedError
    if failed:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Hold a lock that ends with the process. Yields whether it was acquired."""
    with ExitStack() as stack:
        held = False
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                held = True
        yield held


def sync_tree(folder: Path, files: Iterable[str]) -> None:
    for each in {folder, *((folder / name).parent for name in files)}:
        sync(each)


def sync_file(file: Path) -> None:
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


def sync(folder: Path) -> None:
    with suppress(OSError):  # Not every system can sync a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
