"""Doing a study's runs on a Dask cluster. Each thread of a worker passes them to a process of its own."""

import logging
import secrets
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from gsnsim.base.errors import InputError
from gsnsim.studies.pool import DIED, Keep, Outcome, Pool, Task

CONNECT_S = 5
"""How long to wait for the scheduler. A judgement."""
MOST_SUBMITTED = 5000
"""The most runs on the scheduler at once, to bound its memory. A judgement."""
MOST_BYTES = 200_000_000
"""Jobs hold the objects that a scenario gave. Past this much, only two for each thread wait. A judgement."""

_pools: dict[str, Pool] = {}
"""On a worker, by study. Processes are not shared between studies, so none has an older module loaded."""


def _run(study: str, job: bytes, seed: int) -> Outcome:
    return _pools.setdefault(study, Pool()).run(job, seed)


def _close(study: str) -> None:
    _pools.setdefault(study, Pool()).close()


@contextmanager
def cluster(address: str) -> Iterator[Callable[[Iterable[Task], Keep], None]]:
    """A function that does tasks on the cluster, and hands each outcome to `keep` as it comes."""
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "gsnsim[cluster]"') from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786.")
    with _quiet():
        try:
            get_address_host_port(address)  # a client that fails on a malformed address hangs as it closes
            client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except Exception as error:  # Dask has no one class for a bad address, a refusal and a stranger
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Give the address that"
                " `dask scheduler` prints, or leave out --scheduler to run here."
            ) from None
        try:
            yield partial(_run_all, client, address)
        finally:
            with suppress(OSError):
                client.close()


@contextmanager
def _quiet() -> Iterator[None]:
    levels = {
        logger: logger.level for logger in map(logging.getLogger, ("distributed", "distributed.client"))
    }
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _run_all(client: Any, address: str, tasks: Iterable[Task], keep: Keep) -> None:
    from distributed import as_completed

    study, waiting, finished = secrets.token_hex(8), iter(tasks), as_completed(loop=client.loop)
    running: dict[Any, str] = {}
    largest = 0

    def has_room() -> bool:
        if len(running) * largest <= MOST_BYTES:
            return len(running) < MOST_SUBMITTED
        with _explained(address):
            return len(running) < 2 * sum(client.nthreads().values())

    def submit() -> None:
        nonlocal largest
        while has_room() and (task := next(waiting, None)):
            name, job, seed = task
            largest = max(largest, len(job))
            with _explained(address):
                future = client.submit(_run, study, job, seed, key=f"gsnsim-{study}-{name}")
            running[future] = name
            finished.add(future)

    try:
        submit()
        with _explained(address):
            if running and not client.nthreads():
                print(f"The scheduler at {address} has no workers yet. Waiting for one.", file=sys.stderr)
        for future in finished:
            keep(running.pop(future), _outcome(future, address))
            future.release()
            submit()
    finally:
        with suppress(Exception):  # the cluster may be gone; its processes then end by themselves
            client.cancel(list(running))
            client.run(_close, study, on_error="ignore", callback_timeout=CONNECT_S)


def _outcome(future: Any, address: str) -> Outcome:
    from distributed import KilledWorker

    with _explained(address):
        try:
            return future.result()  # type: ignore[no-any-return]
        except KilledWorker:
            return {"error": DIED}


@contextmanager
def _explained(address: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The cluster at {address} failed ({type(error).__name__}: {error}). Its scheduler and workers"
            " must be running, with this version of gsnsim. Finished runs are saved: run again to resume."
        ) from None
