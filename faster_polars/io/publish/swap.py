"""Putting a finished result in the place of the one before.

A new folder is renamed into place. An existing one is atomically exchanged with a mirror made of
hard links to the new result and the user's files, is updated under the mirror's name, and is
exchanged back. So its path always shows one whole result, and a shell inside it stays valid.

Where that cannot be done (Windows, a mount point, a read-only parent, a file system without
exchange or hard links, or more than `_MOST_LINKS` other files in the folder), the finished files
are renamed in one by one after the old ones go. A kill during those few renames can leave part of
one result, but never a truncated file or a mix of two results.
"""

import errno
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path

from faster_polars.io.publish import manifest
from faster_polars.io.publish.manifest import MANIFEST, Files, our_files
from faster_polars.io.publish.system import exchange, locked, sync_tree, walk

_STAGING = ".faster-polars-tmp-"
_MIRROR = "twin"  # Part of the layout on disk: a later run recovers files from it.
_MOST_LINKS = 10_000


def install(new: Path, folder: Path, files: Files, staging: Path) -> None:
    """Replace our files in place. The manifest owns both results until the new one is in."""
    old = our_files(folder, folder / MANIFEST)
    both = {name: old.get(name, []) + files.get(name, []) for name in old | files}
    manifest.write(folder / MANIFEST, both, staging)
    for name in old:
        (folder / name).unlink()
        with suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (folder / parent).rmdir()
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (new / name).replace(folder / name)
    (new / MANIFEST).replace(folder / MANIFEST)
    sync_tree(folder, files)


def swap_in(new: Path, folder: Path, files: Files, staging: Path) -> bool:
    """Install while a mirror stands in for the folder. False if the file system cannot do it."""
    mirror, old = staging / _MIRROR, our_files(folder, folder / MANIFEST)
    try:
        names = list(islice(walk(folder, folders=True), _MOST_LINKS + 1))
        if len(names) > _MOST_LINKS:
            return False
        mirror.mkdir()
        shutil.copymode(folder, mirror)
        others = [name for name in names if name not in old and name != MANIFEST]
        for home, name in [(new, n) for n in (MANIFEST, *files)] + [(folder, n) for n in others]:
            (mirror / name).parent.mkdir(parents=True, exist_ok=True)
            if (home / name).is_symlink() or not (home / name).is_dir():
                os.link(home / name, mirror / name, follow_symlinks=False)
            else:
                (mirror / name).mkdir(exist_ok=True)
                shutil.copymode(home / name, mirror / name)
        sync_tree(mirror, files)
        exchange(mirror, folder)
    except (OSError, NotImplementedError) as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise
        return False
    with suppress(OSError):  # The mirror is a whole result too, and stays if this fails.
        install(new, mirror, files, staging)
        exchange(mirror, folder)
    return True


@contextmanager
def staging_folder(home: Path, target: Path) -> Iterator[Path]:
    """A hidden folder, locked while in use. Those that killed runs left are removed first."""
    home.mkdir(parents=True, exist_ok=True)
    prefix = f"{_STAGING}{zlib.crc32(os.fsencode(target.name)):08x}-"
    staging = home / (prefix + os.urandom(6).hex())
    with ExitStack() as stack:
        with locked(home):
            for stale in home.glob(prefix + "*"):
                with locked(stale, wait=False) as is_abandoned:
                    if is_abandoned:
                        _discard(stale, target)
            staging.mkdir()
            stack.enter_context(locked(staging))
            stack.callback(_discard, staging, target)
        yield staging


def _discard(staging: Path, target: Path) -> None:
    """Remove a staging folder, first restoring any user's file that only the mirror has."""
    mirror = staging / _MIRROR
    with suppress(OSError):
        listed = {MANIFEST, *manifest.read(mirror / MANIFEST)}
        for name in list(walk(mirror)) if mirror.is_dir() and target.is_dir() else []:
            if name not in listed and not os.path.lexists(target / name):
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                (mirror / name).rename(target / name)
        shutil.rmtree(staging)
