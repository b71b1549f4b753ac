"""The hidden list of the files that we wrote, with their checksums."""

import json
import re
import zlib
from pathlib import Path

from faster_polars.io.publish.system import real_path, sync_file

MANIFEST = ".faster-polars.json"

# Each file's path within the folder, and the checksums under which it is ours.
Files = dict[str, list[str]]


def sidecar_of(file: Path) -> Path:
    return file.with_name(f".{file.name}{MANIFEST}")


def _checksum(file: Path) -> str:
    """Timings in JSON are left out, so that equal results have equal manifests."""
    value = 0
    with file.open("rb") as stream:
        while block := stream.read(1 << 20):
            if file.name == "run.json":
                block = re.sub(rb"\d+(\.\d+(e-\d+)?|e-\d+)", b"", block)
            value = zlib.crc32(block, value)
    return f"{value:08x}"


def seal(file: Path) -> str:
    sync_file(file)
    return _checksum(file)


def read(manifest: Path) -> Files:
    try:
        content = json.loads(manifest.read_bytes())
        if content["format_version"] == 1:
            return {name: list(sums) for name, sums in content["files"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        pass
    return {}


def write(manifest: Path, files: Files, staging: Path) -> None:
    draft = staging / "manifest"
    draft.write_text(json.dumps({"format_version": 1, "files": files}, sort_keys=True) + "\n")
    seal(draft)
    draft.replace(manifest)


def our_files(folder: Path, manifest: Path) -> Files:
    """The listed files that are as we wrote them. No link or `..` leads out of the folder."""
    return {
        name: sums
        for name, sums in read(manifest).items()
        if (file := folder / name).is_file()
        and folder in file.parents
        and file == real_path(file)
        and _checksum(file) in sums
    }
