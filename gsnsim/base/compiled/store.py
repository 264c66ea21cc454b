"""The cache's folder: one file for each piece of compiled code, named by its hash."""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import locket

from gsnsim.base.errors import InputError
from gsnsim.base.files import atomic

MOST_BYTES = 500_000_000
"""Beyond this, what was used longest ago goes. A judgement."""
_SUFFIX, _CHECKSUM_BYTES = ".gsnsim-code", 32


@cache
def folder() -> Path | None:
    """NUMBA_CACHE_DIR, else the user's cache, else a temporary folder: the first that can be written."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for choice in (os.environ.get("NUMBA_CACHE_DIR"), Path(home, "gsnsim", "compiled")):
        if choice and not str(choice).startswith("~"):
            with suppress(OSError):
                Path(choice).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=choice).close()
                return Path(choice).absolute()
    print(
        f"Note: {home} cannot be written, so compiled code goes to a temporary cache, and the next run "
        "compiles again. Set NUMBA_CACHE_DIR to a writable folder to keep it.",
        file=sys.stderr,
    )
    try:
        temporary = tempfile.mkdtemp(prefix="gsnsim-")
    except OSError:
        return None
    atexit.register(_discard, temporary, os.getpid())
    os.environ["NUMBA_CACHE_DIR"] = temporary  # for a study's workers
    return Path(temporary)


def _discard(temporary: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(temporary, ignore_errors=True)


def read(name: str) -> bytes | None:
    """What was stored under this name, if it is there and whole."""
    if home := folder():
        path = home / f"{name}{_SUFFIX}"
        with suppress(OSError):
            stored = path.read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == stored[:_CHECKSUM_BYTES]:
                with suppress(OSError):
                    os.utime(path)
                return content
    return None


def write(name: str, content: bytes) -> None:
    """Store it if possible: a full disk costs the next run time, and no more."""
    if home := folder():
        with suppress(OSError, InputError):
            with atomic(home / f"{name}{_SUFFIX}") as draft:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
            _prune(home)


def _prune(home: Path) -> None:
    files = [(path.stat(), path) for path in home.glob(f"[!.]*{_SUFFIX}")]
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > MOST_BYTES:
            path.unlink()


@contextmanager
def making(name: str) -> Iterator[None]:
    """Wait while another process makes the same entry. The lock ends with its process."""
    with ExitStack() as stack:
        if home := folder():
            path = home / f"{name}.lock"
            with suppress(OSError):  # without locks, processes only repeat one another's work
                stack.enter_context(locket.lock_file(path))
                stack.callback(_remove, path)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
