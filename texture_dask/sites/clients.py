"""Open a site as a dask client."""

import logging
import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from texture_dask.errors import InputError, RunError
from texture_dask.sites.environment import current_job
from texture_dask.sites.ledger import Ledger
from texture_dask.sites.profiles import ExistingSite, LocalSite, QueueSite, Site, load_site

if TYPE_CHECKING:
    from distributed import Client

    from texture_dask.sites.pools import Pool

logger = logging.getLogger(__name__)

_pools: "weakref.WeakKeyDictionary[Client, Pool]" = weakref.WeakKeyDictionary()
_told_of_no_workers: "weakref.WeakSet[Client]" = weakref.WeakSet()


@contextmanager
def open_site(
    site: Site | str | Path = "local", *, folder: Path | None = None
) -> Iterator["Client"]:
    """Start a site's workers, and make them dask's default until the block ends.

    Parameters
    ----------
    site : str or Path
        A built-in name (``local``, ``slurm``, ``pbs``, ``xc40-slurm``, ``xc40-pbs``), a site
        file, or a running scheduler's address or scheduler file.
    folder : Path, optional
        Holds job scripts, logs and keys, so compute nodes must see it. Worker jobs left there by
        an earlier client are cancelled. By default, a temporary folder.

    Yields
    ------
    distributed.Client
        On a queued site it is ready at once, and tasks wait for the first job to start.
    """
    import dask.config
    from distributed import Client

    if isinstance(site, str | os.PathLike):
        site = load_site(site)
    if folder is not None:
        folder = Path(folder).resolve()
        Ledger(folder).clear_leftovers()
    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        if "JUPYTERHUB_SERVICE_PREFIX" in os.environ and _dashboard_link_is_default():
            link = "{JUPYTERHUB_SERVICE_PREFIX}proxy/{port}/status"
            stack.enter_context(dask.config.set({"distributed.dashboard.link": link}))
        if isinstance(site, ExistingSite):
            client = _connect(site)
        else:
            pool = _pool_for(site, folder)
            client = Client(stack.enter_context(pool.open()))
            _pools[client] = pool
        stack.callback(_pools.pop, client, None)
        yield stack.enter_context(client)


def check_workers(client: "Client") -> None:
    """Raise `RunError`, with a diagnosis, if waiting for this client's workers is hopeless."""
    if client in _pools:
        _pools[client].check()
    elif client.status == "closed":
        raise RunError("The connection to the dask scheduler was lost. Start it and run again.")
    elif client.status == "running" and client not in _told_of_no_workers and not client.nthreads():
        _told_of_no_workers.add(client)
        logger.warning("The scheduler at %s has no workers yet.", client.scheduler.address)


def dashboard_address(client: "Client") -> str | None:
    """The dashboard's address, through JupyterHub's proxy if there is one; None if it is off."""
    from distributed.utils import format_dashboard_link

    if client not in _pools:
        return client.dashboard_link or None
    pool = _pools[client]
    if not pool.site.dashboard:
        return None
    host, port = pool.cluster.scheduler.http_server.address, pool.cluster.scheduler.http_server.port
    return format_dashboard_link(pool.cluster.scheduler.ip if host == "0.0.0.0" else host, port)


def _pool_for(site: LocalSite | QueueSite, folder: Path | None) -> "Pool":
    from texture_dask.sites.allocation_pool import AllocationPool
    from texture_dask.sites.job_pool import JobPool
    from texture_dask.sites.local_pool import LocalPool

    if isinstance(site, LocalSite):
        return LocalPool(site, folder)
    if site.mode == "allocation" and current_job():
        return AllocationPool(site, folder)
    return JobPool(site, folder)


def _connect(site: ExistingSite) -> "Client":
    from distributed import Client

    file = site.scheduler_file and str(site.scheduler_file)
    try:
        return Client(site.address, scheduler_file=file)
    except (OSError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No dask scheduler answers at {site.name} ({error}). Check that it is running and, "
            "if it uses TLS, that dask's configuration names the keys."
        ) from None


def _dashboard_link_is_default() -> bool:
    import dask.config

    return dask.config.get("distributed.dashboard.link") == "{scheme}://{host}:{port}/status"


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Silence dask's own logs: a task's error reaches its caller, and the pool reports the rest."""
    names = ("distributed", "tornado", "bokeh")
    known = list(logging.root.manager.loggerDict)
    loggers = [logging.getLogger(n) for n in {*names, *known} if n.split(".")[0] in names]
    levels = {each: each.level for each in loggers if each.level or each.name in names}
    for each in levels:
        each.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for each, level in levels.items():
            each.setLevel(level)
