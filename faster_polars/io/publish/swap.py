"""Putting a finished result in the place of the one before.

A new folder is renamed into place. An existing one trades places, in one step, with a twin made of
hard links to the new result and the user's files; is brought up to date out of sight; and trades
back. So its path always shows one whole result, and it stays the same folder for a shell inside it.

Where that cannot be done (Windows, a mount point, a read-only parent, a file system without
exchange or hard links, or more than `_MOST_LINKS` other files in the folder), the finished files
are renamed in one by one after the old ones go. A kill during those few renames can leave part of
one result, but never a cut file or a mix of two results.
"""

import errno
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path

from faster_polars.io.publish.manifest import (
    MANIFEST,
    Files,
    our_files,
    read_manifest,
    write_manifest,
)
from faster_polars.io.publish.system import exchange, locked, sync_tree, walk

_STAGING = ".faster-polars-tmp-"
_MOST_LINKS = 10_000


def install(new: Path, folder: Path, files: Files, staging: Path) -> None:
    """Replace our files in place. The manifest owns both results until the new one is in."""
    old = our_files(folder, folder / MANIFEST)
    both = {name: old.get(name, []) + files.get(name, []) for name in old | files}
    write_manifest(folder / MANIFEST, both, staging)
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
    """Install behind a twin. False if this folder or system does not allow it."""
    twin, old = staging / "twin", our_files(folder, folder / MANIFEST)
    try:
        names = list(islice(walk(folder, folders=True), _MOST_LINKS + 1))
        if len(names) > _MOST_LINKS:
            return False
        twin.mkdir()
        shutil.copymode(folder, twin)
        others = [name for name in names if name not in old and name != MANIFEST]
        for home, name in [(new, n) for n in (MANIFEST, *files)] + [(folder, n) for n in others]:
            (twin / name).parent.mkdir(parents=True, exist_ok=True)
            if (home / name).is_symlink() or not (home / name).is_dir():
                os.link(home / name, twin / name, follow_symlinks=False)
            else:
                (twin / name).mkdir(exist_ok=True)
                shutil.copymode(home / name, twin / name)
        sync_tree(twin, files)
        exchange(twin, folder)
    except (OSError, NotImplementedError) as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            raise
        return False
    with suppress(OSError):  # The twin is a whole result too, and stays if this fails.
        install(new, twin, files, staging)
        exchange(twin, folder)
    return True


@contextmanager
def staging_folder(home: Path, target: Path) -> Iterator[Path]:
    """A hidden folder, locked while in use. Those that dead runs left for this target go first."""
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
    """Remove a staging folder, first handing back any user's file that only the twin has."""
    twin = staging / "twin"
    with suppress(OSError):
        listed = {MANIFEST, *read_manifest(twin / MANIFEST)}
        for name in list(walk(twin)) if twin.is_dir() and target.is_dir() else []:
            if name not in listed and not os.path.lexists(target / name):
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                (twin / name).rename(target / name)
        shutil.rmtree(staging)
