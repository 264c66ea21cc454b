"""A study's worker process: jobs come on standard input, and outcomes go to standard output."""

import os
import pickle
import queue
import shutil
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NoReturn

from gsnsim.base.errors import InputError

IDLE_S = 60
"""An idle process ends after this long, since under Dask its pipe outlives a killed study. A judgement."""


def serve() -> NoReturn:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a protocol prints must not get among the outcomes
    scratch = Path(tempfile.gettempdir(), f"gsnsim-{os.urandom(8).hex()}")
    jobs: queue.SimpleQueue[tuple[bytes, int]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs, scratch), daemon=True).start()
    from gsnsim.studies.job import perform

    with suppress(queue.Empty, BrokenPipeError):
        while True:
            try:
                reply = pickle.dumps(perform(*jobs.get(timeout=IDLE_S), scratch))
            except InputError as error:
                reply = pickle.dumps(error)
            print(end="", flush=True)
            replies.write(reply)
            replies.flush()
    _leave(scratch)


def _listen(requests: BinaryIO, jobs: "queue.SimpleQueue[tuple[bytes, int]]", scratch: Path) -> None:
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        _leave(scratch)


def _leave(scratch: Path) -> NoReturn:
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    serve()
