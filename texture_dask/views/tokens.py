"""Guarding a web server with a token, which is the first part of every address.

It is no cookie, since cookies go to every port of a host, and on a shared login node the other
ports are other people's.
"""

import secrets

from tornado.httputil import HTTPMessageDelegate, HTTPServerRequest
from tornado.routing import Router
from tornado.web import Application, ErrorHandler, RedirectHandler


def new_token() -> str:
    return secrets.token_hex(24)


class TokenRouter(Router):
    """Passes on the requests that have the token, without it, and refuses all others.

    The token alone leads to the page `home`. That address is relative, for any proxy's prefix.
    """

    def __init__(self, application: Application, token: str, home: str = "") -> None:
        self._application, self._token, self._home = application, token, home
        self._own = Application(log_function=lambda handler: None)

    def find_handler(
        self, request: HTTPServerRequest, **options: object
    ) -> HTTPMessageDelegate | None:
        token, slash, rest = request.path.removeprefix("/").partition("/")
        if not secrets.compare_digest(token.encode(), self._token.encode()):
            return self._own.get_handler_delegate(request, ErrorHandler, {"status_code": 403})
        if not slash or (self._home and not rest):
            onward = {"url": self._home if slash else f"{token}/{self._home}", "permanent": False}
            return self._own.get_handler_delegate(request, RedirectHandler, onward)
        request.path = f"/{rest}"
        return self._application.find_handler(request, **options)
