"""A live run's page, served on loopback to whoever has its token."""

import contextlib
import secrets
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self
from urllib.parse import parse_qs, urlsplit

from roadef_ray.basics.errors import InputError
from roadef_ray.reporting.run.view import RunView


class LivePage:
    """It is drawn only when a browser asks, as drawing takes a CPU from the actors."""

    def __init__(self, view: Callable[[], RunView]) -> None:
        self._view, self._token = view, secrets.token_urlsafe(24)
        self._drawing = threading.Lock()
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                status, page = answer(self.path)
                with contextlib.suppress(OSError):
                    self.send_response(status)
                    self.send_header("Content-Type", "text/html; charset=utf-8")
                    self.send_header("Cache-Control", "no-store")
                    self.end_headers()
                    self.wfile.write(page.encode())

            def log_message(self, *_: Any) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/?token={self._token}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, path: str) -> tuple[HTTPStatus, str]:
        token = parse_qs(urlsplit(path).query).get("token", [""])[0]
        if not secrets.compare_digest(token.encode(), self._token.encode()):
            return HTTPStatus.UNAUTHORIZED, "Open the address that was printed, with its token."
        from roadef_ray.reporting.run.page import live_page  # Matplotlib takes a second to load

        try:
            with self._drawing:
                return HTTPStatus.OK, live_page(self._view())
        except InputError:
            return HTTPStatus.GONE, "The run has ended."
