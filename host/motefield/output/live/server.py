"""Serves the page, and the JSON that it asks for. It only reads."""

import ipaddress
import json
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import urlsplit

from matplotlib import colormaps

from motefield.errors import InputError, MotefieldError
from motefield.interrupts import on_interrupt
from motefield.output.colour_maps import ERROR_COLOURS, FIELD_COLOURS
from motefield.output.live.scene import scene
from motefield.output.live.watcher import Watcher
from motefield.recording.store import Recording

log = logging.getLogger(__name__)

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FILES = {
    f"/{path.name}": path for path in (Path(__file__).parent / "page").iterdir() if path.suffix in _TYPES
}
_POLL_S = 0.2


def view(
    run: str | Path,
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    on_ready: Callable[[str], None] = print,
    stop: threading.Event | None = None,
) -> None:
    """Serve the page of `run` until `stop` is set or Ctrl-C is pressed. `on_ready` is given its URL."""
    with Recording.open(run):
        watcher = Watcher(Path(run))
    try:
        server = _Server((host, port), watcher)
    except (OSError, OverflowError, TypeError) as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error}. Change --port or --host, or leave them out."
        ) from None
    if not server.is_private:
        log.warning("Anyone who can reach this computer can see the run: the page has no password.")
    ended = threading.Event()
    with server, suppress(KeyboardInterrupt), on_interrupt():
        try:
            for work in (watcher.keep_verifying, watcher.checks.keep_checking_rounds):
                threading.Thread(target=work, args=(ended,), daemon=True).start()
            on_ready(f"http://{host}:{server.server_address[1]}/")
            while not (stop and stop.is_set()):
                server.handle_request()
        finally:
            ended.set()


class _Server(ThreadingHTTPServer):
    timeout = _POLL_S

    def __init__(self, address: tuple[str, int], watcher: Watcher) -> None:
        super().__init__(address, _Handler)
        self.watcher, self.is_private = watcher, _is_loopback(str(self.server_address[0]))

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer would look up its own name, which stalls when offline


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if self.server.is_private and not _names_this_computer(self.headers.get("Host", "")):
            # Else any web page could point a name of its own at this port, and read the run.
            self._send_json({"error": "Open the address that motefield view printed."}, HTTPStatus.FORBIDDEN)
        elif file := _FILES.get("/index.html" if path == "/" else path):
            self._send(file.read_bytes(), _TYPES[file.suffix])
        else:
            try:
                answer = self._answer(path, query)
            except MotefieldError as error:
                self._send_json({"error": str(error)}, HTTPStatus.SERVICE_UNAVAILABLE)
            else:
                status = HTTPStatus.OK if answer else HTTPStatus.NOT_FOUND
                self._send_json(answer or {"error": "There is no such page."}, status)

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)

    def _answer(self, path: str, query: str) -> dict[str, Any] | None:
        if path == "/overview":
            return self.server.watcher.overview()
        if path == "/colours":
            scales = {"ppm": FIELD_COLOURS, "reach_ppm": ERROR_COLOURS}
            return {key: colormaps[name](range(256), bytes=True).tolist() for key, name in scales.items()}
        if path == "/aerial":
            with Recording.open(self.server.watcher.run) as recording:
                aerial = recording.site.aerial
            return {"href": f"data:image/jpeg;base64,{aerial.jpeg_base64}"} if aerial else None
        number = path.removeprefix("/round/")
        if not (number.isascii() and number.isdigit() and len(number) <= 10):
            return None
        with Recording.open(self.server.watcher.run) as recording:
            return scene(recording, int(number), self.server.watcher.checks, playing=query == "playing")

    def _send_json(self, value: Any, status: HTTPStatus) -> None:
        self._send(json.dumps(value, allow_nan=False).encode(), "application/json", status)

    def _send(self, body: bytes, kind: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        with suppress(ConnectionError):  # the tab was closed
            self.send_response(status)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
            self.end_headers()
            self.wfile.write(body)


def _names_this_computer(host_header: str) -> bool:
    try:
        return _is_loopback(urlsplit(f"//{host_header}").hostname or "")
    except ValueError:
        return False


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
