"""The ``--scheduler`` option, and the connection to the Dask cluster that it names."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]

#: How long to wait for the scheduler, and then for a worker. Longer suits a cluster that is still
#: starting; shorter reports a wrong address sooner.
_TIMEOUT_SECONDS = 15


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """Yield a client of the Dask scheduler at `address`, or None if there is no address.

    The cluster's failures become errors that `main` reports in one line.
    """
    if address is None:
        yield None
        return
    from ..integrations import _cluster  # noqa: F401 - it says how to install Dask

    with _silence_dask_log(), _open_client(address) as client:
        yield client


@contextmanager
def _silence_dask_log() -> Iterator[None]:
    """Hide Dask's log of the failures that we report ourselves, and then restore its level."""
    import logging

    import distributed  # noqa: F401 - its first import sets the level

    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _open_client(address: str) -> Iterator[Any]:
    """Yield a client once its cluster has a worker, and reword the cluster's failures."""
    from distributed import Client, KilledWorker
    from distributed.client import FutureCancelledError

    try:
        client = Client(address, timeout=_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address} ({error}). Start one with 'dask scheduler', "
            "and give the address that it prints."
        ) from None
    with client:
        _wait_for_a_worker(client, address)
        try:
            yield client
        except (KilledWorker, FutureCancelledError) as error:
            raise OSError(
                f"The cluster lost the work ({error}). Check its logs, and run this again."
            ) from None


def _wait_for_a_worker(client: Any, address: str) -> None:
    """Wait until the cluster has a worker, or raise a ValueError that says how to start one."""
    try:
        client.wait_for_workers(1, _TIMEOUT_SECONDS)
    except TimeoutError:
        raise ValueError(f"The cluster has no workers. Start some: dask worker {address}") from None
