"""Files that are compressed, or lie in an archive. A member's path is its name below the archive's."""

import bz2
import gzip
import io
import tarfile
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import IO

from gsnsim.base.errors import InputError

MAX_UNPACKED_BYTES = 500_000_000
_COMPRESSED = (b"\x1f\x8b", b"BZh")

Stamp = tuple[Path, int, int]


def _holder(path: Path) -> Path:
    return path if path.is_file() else next((each for each in path.parents if each.is_file()), path)


def stamp(path: Path) -> Stamp:
    """A cache key that changes when the file does."""
    status = _holder(path).stat()
    return path.absolute(), status.st_mtime_ns, status.st_size


def content(path: Path) -> Path | io.BytesIO:
    """The file itself, or what it holds if it is packed with gzip or bzip2 or lies in an archive."""
    if _holder(path) == path:
        with path.open("rb") as file:
            if not file.read(3).startswith(_COMPRESSED):
                return path
    return io.BytesIO(_unpack(stamp(path)))


def _stream(path: Path) -> IO[bytes]:
    data = content(path)
    return data.open("rb") if isinstance(data, Path) else data


@lru_cache(maxsize=2)  # an archive and one member
def _unpack(key: Stamp) -> bytes:
    path, archive = key[0], _holder(key[0])
    with path.open("rb") if archive == path else io.BytesIO(_member(archive, path)) as raw:
        head = raw.read(3)
        raw.seek(0)
        if not head.startswith(_COMPRESSED):
            return raw.read()
        return _limited(gzip.GzipFile(fileobj=raw) if head[0] == 0x1F else bz2.BZ2File(raw))


def _limited(file: IO[bytes] | io.BufferedIOBase) -> bytes:
    data = file.read(MAX_UNPACKED_BYTES + 1)
    if len(data) > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES / 1e6:.0f} MB. Unpack it first.")
    return data


def _member(archive: Path, path: Path) -> bytes:
    entry = _entries(stamp(archive))[path]
    with _stream(archive) as file:
        if isinstance(entry, zipfile.ZipInfo):
            return _limited(zipfile.ZipFile(file).open(entry))
        return _limited(tarfile.TarFile(fileobj=file).extractfile(entry) or io.BytesIO())


@lru_cache(maxsize=2)
def _entries(key: Stamp) -> dict[Path, tarfile.TarInfo | zipfile.ZipInfo]:
    head, named = first_bytes(key[0], 512), {}
    with _stream(key[0]) as file:
        if head.startswith(b"PK\x03\x04"):
            named = {each.filename: each for each in zipfile.ZipFile(file).infolist() if not each.is_dir()}
        elif head.startswith(b"ustar", 257):
            named = {each.name: each for each in tarfile.TarFile(fileobj=file) if each.isfile()}  # type: ignore[misc]
    return {key[0] / name.lstrip("/").replace("..", "_"): entry for name, entry in named.items()}


def members(path: Path) -> list[Path]:
    """The files in a tar or zip archive, without hidden ones; or else the file itself."""
    return sorted(each for each in _entries(stamp(path)) if not each.name.startswith(".")) or [path]


def first_bytes(path: Path, count: int) -> bytes:
    """The start of the file's content."""
    with _stream(path) as file:
        return file.read(count)
