"""Writing output atomically, and never over an input or a file that the package did not write.

A hidden manifest lists the files that we wrote, with checksums. Any other file is the user's, and
so is one of ours that was edited since.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from faster_polars.io.publish import manifest
from faster_polars.io.publish.checks import check_file, check_target, writing
from faster_polars.io.publish.manifest import MANIFEST
from faster_polars.io.publish.swap import install, staging_folder, swap_in
from faster_polars.io.publish.system import locked, real_path, sync, sync_tree, walk

__all__ = ["MANIFEST", "check_file", "check_target", "publish_file", "publish_folder"]


@contextmanager
def publish_folder(target: Path, protect: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder to fill. On success its files replace the result in `target`."""
    protect, folder = list(protect), real_path(target)
    check_target(target, protect)
    inside = folder.exists() and (os.path.ismount(folder) or not os.access(folder.parent, os.W_OK))
    with writing(target), staging_folder(folder if inside else folder.parent, folder) as staging:
        new = staging / "new"
        new.mkdir()
        yield new
        files = {name: [manifest.seal(new / name)] for name in walk(new)}
        manifest.write(new / MANIFEST, files, staging)
        with locked(folder.parent):
            check_target(target, protect, files)
            if not folder.exists():
                sync_tree(new, files)
                new.rename(folder)
            elif inside or not swap_in(new, folder, files, staging):
                install(new, folder, files, staging)
            sync(folder.parent)


@contextmanager
def publish_file(target: Path, protect: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a path to write to. On success that file replaces `target`."""
    protect, file = list(protect), real_path(target)
    check_file(target, protect)
    with writing(target), staging_folder(file.parent, file) as staging:
        (staging / "new").mkdir()
        new = staging / "new" / file.name
        yield new
        checksum, sidecar = manifest.seal(new), manifest.sidecar_of(file)
        with locked(file.parent):
            check_file(target, protect)
            before = manifest.read(sidecar).get(file.name, [])
            manifest.write(sidecar, {file.name: [*before, checksum]}, staging)
            new.replace(file)
            manifest.write(sidecar, {file.name: [checksum]}, staging)
            sync(file.parent)
