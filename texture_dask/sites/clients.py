"""Open a site as a dask client."""

import logging
import os
import re
import weakref
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from texture_dask.errors import InputError, RunError
from texture_dask.sites.profiles import ExistingSite, LocalSite, QueueSite, Site, load_site
from texture_dask.sites.site_folder import SiteFolder

if TYPE_CHECKING:
    from distributed import Client

    from texture_dask.sites.supervisor import Supervisor

logger = logging.getLogger(__name__)

_DASK_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application", "bokeh")
_LINK = "distributed.dashboard.link"
_supervisors: "dict[Client, Supervisor]" = {}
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

    Examples
    --------
    >>> with td.site("local"):
    ...     strength = td.envelope(seismic).compute()
    >>> strength.shape
    (48, 96, 128)
    """
    import dask.config
    from distributed import Client

    from texture_dask.views.tokens import new_token

    if isinstance(site, str | os.PathLike):
        site = load_site(site)
    if folder is not None:
        folder = Path(folder).resolve()
        SiteFolder(folder).clear_leftovers()
    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        if isinstance(site, ExistingSite):
            client = _connect(site)
        else:
            token = new_token() if site.dashboard else None
            if token:
                stack.enter_context(dask.config.set({_LINK: _dashboard_link(token)}))
            supervisor = stack.enter_context(_cluster(site, folder, token))
            client = supervisor.client = Client(supervisor.cluster)
            _supervisors[client] = supervisor
            stack.callback(_supervisors.pop, client)
        with client:
            try:
                yield client
            except CancelledError:
                check_workers(client)
                raise


def check_workers(client: "Client") -> None:
    """Raise `RunError`, with a diagnosis, if waiting for this client's workers is hopeless."""
    if client in _supervisors:
        if fault := _supervisors[client].fault:
            raise RunError(str(fault))
    elif client.status == "closed":
        raise RunError("The connection to the dask scheduler was lost. Start it and run again.")
    elif client.status == "running" and client not in _told_of_no_workers and not client.nthreads():
        _told_of_no_workers.add(client)
        logger.warning("The scheduler at %s has no workers yet.", client.scheduler.address)


def dashboard_address(client: "Client") -> str | None:
    """The dashboard's address, through JupyterHub's proxy if there is one; None if it is off."""
    from distributed.utils import format_dashboard_link

    if client not in _supervisors:
        return client.dashboard_link or None
    if not _supervisors[client].site.dashboard:
        return None
    scheduler = client.cluster.scheduler
    host, port = scheduler.http_server.address, scheduler.http_server.port
    return format_dashboard_link(scheduler.ip if host == "0.0.0.0" else host, port)


def _cluster(
    site: LocalSite | QueueSite, folder: Path | None, token: str | None
) -> "AbstractContextManager[Supervisor]":
    if isinstance(site, LocalSite):
        from texture_dask.sites.local import local_cluster

        return local_cluster(site, folder, token)
    from texture_dask.sites.queued import queued_cluster

    return queued_cluster(site, folder, token)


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


def _dashboard_link(token: str) -> str:
    """Dask's pattern for the dashboard's address, with the token after the port."""
    import dask.config

    link = re.sub(r"/[0-9a-f]{48}\b", "", dask.config.get(_LINK))  # That of an outer site.
    if "JUPYTERHUB_SERVICE_PREFIX" in os.environ and link == "{scheme}://{host}:{port}/status":
        link = "{JUPYTERHUB_SERVICE_PREFIX}proxy/{port}/status"
    return f"{link.removesuffix('/status').rstrip('/')}/{token}/status"


class _AsInformation(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        cause = f" ({record.exc_info[1]!r})" if record.exc_info else ""
        logger.info("%s: %s%s", record.name, record.getMessage(), cause)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Send dask's own errors to a run's log, and not to the screen: what matters is raised."""
    loggers = [logging.getLogger(name) for name in _DASK_LOGGERS]
    before = [(each.handlers, each.propagate) for each in loggers]
    for each in loggers:
        each.handlers, each.propagate = [_AsInformation(logging.ERROR)], False
    try:
        yield
    finally:
        for each, state in zip(loggers, before, strict=True):
            each.handlers, each.propagate = state


site = open_site  # Its public name.
