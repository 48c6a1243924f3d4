"""Where batches run: on this machine's cores, or on a Dask cluster."""

import contextlib
import functools
import logging
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

from qudit_bell.bounds.local.batches import Batch, BatchResult
from qudit_bell.core.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

    from qudit_bell.bounds.local.search import Search

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Workers:
    """A way to start a batch, how many can run at once, and how long each should last."""

    submit: Callable[[Batch], "Future[BatchResult]"]
    count: Callable[[], int]
    batch_seconds: float


def cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def on_threads(search: "Search") -> Iterator[Workers]:
    pool = ThreadPoolExecutor(cores())
    try:
        yield Workers(lambda batch: pool.submit(search.run, batch), cores, batch_seconds=0.1)
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def on_cluster(search: "Search", client: "Client") -> Iterator[Workers]:
    """If the cluster is lost, the block ends early, and leaves its bracket as it was."""
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    @functools.cache
    def announce_waiting() -> None:
        _log.info("The cluster has no workers yet; waiting for them.")

    def count() -> int:
        try:
            threads = sum(client.nthreads().values())
        except OSError:
            raise CancelledError from None
        if not threads:
            announce_waiting()
        return max(threads, 1)

    # A task, unlike scattered data, is made again if every worker that held it dies.
    shared = client.submit(lambda value: value, search, key=f"search-{os.urandom(8).hex()}")
    executor = client.get_executor(pure=False)
    try:
        yield Workers(
            submit=lambda batch: executor.submit(type(search).run, shared, batch),
            count=count,
            batch_seconds=1.0,
        )
    except (CancelledError, ClosedClientError, KilledWorker):
        _log.warning("The cluster was lost. This is the bracket so far.")
    finally:
        with contextlib.suppress(OSError, ClosedClientError):
            executor.shutdown(wait=False)


@contextlib.contextmanager
def connected(scheduler: "Client | str | None") -> Iterator["Client | None"]:
    """Yields a Dask client for an address, and anything else as it is."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: install the "cluster" extra') from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {scheduler}") from None
    with client:
        yield client
