"""Work on a Dask cluster, whose workers must see the same files at the same paths.

Dask sends code and data as pickles between the user's own processes. No file is unpickled.
"""

import logging
import secrets
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from latticework._parallel import Item, Result
from latticework.errors import LatticeworkError

_TIMEOUT = 15  # seconds to connect
_AHEAD = 4  # batches for each of the cluster's threads
_JOBS_KEPT = 2

_log = logging.getLogger(__name__)
_prepared: dict[str, Callable[[Any], Any]] = {}
_preparing = threading.Lock()


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    """Connect to a Dask scheduler by its address or its scheduler file."""
    try:
        import distributed
    except ImportError:
        raise LatticeworkError("--scheduler needs Dask. Install the extra 'cluster'.") from None
    where = "scheduler_file" if Path(address).is_file() else "address"
    try:
        client = distributed.Client(timeout=_TIMEOUT, set_as_default=False, **{where: address})
    except (OSError, ValueError, LookupError) as error:
        raise LatticeworkError(
            f"{address}: no Dask scheduler answers ({error}). Start one, or check the address."
        ) from None
    with client:
        if not client.nthreads():
            _log.info("Waiting for a worker to join %s.", address)
        yield Cluster(client)


class Cluster:
    """`Workers` on a Dask cluster. Dask gives the tasks of a worker that dies to the others."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def map(
        self, prepare: Callable[[], Callable[[Item], Result]], items: Iterable[Item], batch: int = 1
    ) -> Iterator[Result]:
        """Yield the results in the order of the items, as `Workers.map` describes."""
        import cloudpickle

        token, items, pending = secrets.token_hex(16), iter(items), deque[Any]()
        # As a task and not scattered data, it can be made again if its worker dies.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            shared = self._client.submit(bytes, cloudpickle.dumps(prepare), key=f"job-{token}")
        sent = window = 0
        while chunk := list(islice(items, batch)):
            key = f"batch-{token}-{sent}"
            pending.append(self._client.submit(_run, token, shared, _Batch(chunk), key=key))
            if sent % 16 == 0:  # workers come and go
                window = _AHEAD * max(sum(self._client.nthreads().values()), 1)
            sent += 1
            while len(pending) > window:
                yield from _result(pending.popleft())
        while pending:
            yield from _result(pending.popleft())


class _Batch:
    """Hides items from Dask, which searches lists and dataclasses for tasks and rebuilds them."""

    def __init__(self, items: list[Any]) -> None:
        self.items = items


def _result(future: Any) -> Any:
    import distributed

    try:
        return future.result()
    except (distributed.KilledWorker, distributed.comm.CommClosedError, CancelledError) as error:
        raise LatticeworkError(
            f"The cluster failed ({str(error)[:300]}). Check its scheduler, and its workers' "
            "memory. The same command then goes on from here."
        ) from None


def _run(token: str, shared: bytes, batch: _Batch) -> list[Any]:
    """Do a batch on a worker, first preparing its job if this process has not."""
    import cloudpickle
    from threadpoolctl import threadpool_limits

    with _preparing:
        if token not in _prepared:
            for old in list(_prepared)[: 1 - _JOBS_KEPT]:
                del _prepared[old]
            _prepared[token] = cloudpickle.loads(shared)()
            threadpool_limits(1)  # so that sums do not depend on the worker's cores
        work = _prepared[token]
    return list(map(work, batch.items))
