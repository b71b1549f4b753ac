"""Refusing an output that would replace an input or a file that is not ours."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from faster_polars.core.errors import FasterPolarsError, GraphError
from faster_polars.io.publish.manifest import MANIFEST, our_files, sidecar_of
from faster_polars.io.publish.system import real_path


def check_target(target: Path, protect: Iterable[Path] = (), names: Iterable[str] = ()) -> None:
    """Refuse, before any work, a folder that cannot take a result with files of these names."""
    folder, inputs = real_path(target), {_identity(path) for path in protect} - {None}
    with writing(target):
        _check_place(target, folder)
        if _identity(folder) in inputs:
            raise GraphError(f"{target}: this is the input. Name another folder for the output.")
        ours = our_files(folder, folder / MANIFEST)
        for name in (*ours, *names):
            _check_file(target / name, inputs, name in ours or _holds_only(folder, name, ours))
            for parent in Path(name).parents[:-1]:
                if (folder / parent).is_symlink() or (folder / parent).is_file():
                    _check_file(target / parent, inputs, parent.as_posix() in ours)


def check_file(target: Path, protect: Iterable[Path] = ()) -> None:
    """Refuse, before any work, a path that `publish_file` would refuse."""
    file = real_path(target)
    with writing(target):
        _check_place(target, file.parent)
        if file.is_dir():
            raise GraphError(f"{target}: this is a folder. Name a file for the output.")
        is_blank = file.is_file() and not file.stat().st_size  # As `mktemp` leaves it.
        is_free = not file.exists() or is_blank
        is_ours = is_free or file.name in our_files(file.parent, sidecar_of(file))
        _check_file(target, {_identity(path) for path in protect} - {None}, is_ours)


def _holds_only(folder: Path, name: str, ours: Collection[str]) -> bool:
    """Whether this is a table that we wrote as a folder of parts, with nothing else in it."""
    path = folder / name
    parts = os.listdir(path) if path.is_dir() and not path.is_symlink() else []
    return bool(parts) and all(f"{name}/{part}" in ours for part in parts)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _check_place(target: Path, folder: Path) -> None:
    nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise GraphError(f"{target}: {nearest} is a file, not a folder. Name another output.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise GraphError(f"{target}: you may not write in {nearest}. Name another output.")


def _check_file(path: Path, inputs: set[tuple[int, int] | None], is_ours: bool) -> None:
    if _identity(path) in inputs:
        raise GraphError(f"{path}: this is an input, and would be replaced. Name another output.")
    if os.path.lexists(path) and not is_ours:
        raise GraphError(
            f"{path}: faster-polars did not write this, or it was changed since, so it is not "
            "overwritten. Move or delete it, or name another output."
        )


@contextmanager
def writing(target: Path) -> Iterator[None]:
    try:
        yield
    except (FasterPolarsError, BrokenPipeError):
        raise
    except Exception as error:
        # Polars reports a full disk in errors of its own.
        if not isinstance(error, OSError) and "(os error " not in str(error):
            raise
        cause = getattr(error, "strerror", None) or str(error).split("\n")[0]
        raise GraphError(
            f"{target}: cannot be written ({cause}). Free some space, or name another output."
        ) from error
