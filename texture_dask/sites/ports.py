"""Dask's scheduler and worker, without the web pages that they would serve to anyone.

Each starts a web server even when its dashboard is off, with its logs, its errors and a proxy.
"""

from typing import Any

import dask.config
from distributed import Scheduler, Worker

from texture_dask.views.tokens import TokenRouter

_ROUTES = "distributed.scheduler.http.routes"


class PrivateWorker(Worker):
    """It listens only on the port where the scheduler and other workers show their key."""

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        pass


class PrivateScheduler(Scheduler):
    """With a `token` it serves the dashboard behind that. Without, it has no web server."""

    def __init__(self, token: str | None, **options: Any) -> None:
        self._token = token
        routes = [name for name in dask.config.get(_ROUTES) if name != "distributed.http.proxy"]
        with dask.config.set({_ROUTES: routes if token else []}):
            options["dashboard"] = bool(token)
            super().__init__(**options)

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        if self._token:
            super().start_http_server(*arguments, **options)
            guard = TokenRouter(self.http_application, self._token, "status")
            self.http_server.request_callback = guard
