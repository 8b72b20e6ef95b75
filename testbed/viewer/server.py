"""Serves the page on loopback. It answers GET alone, and no request can name a file or change anything."""

import asyncio
import errno
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import orjson
from bokeh.util.paths import static_path
from tornado.httpserver import HTTPServer
from tornado.httputil import split_host_and_port
from tornado.netutil import bind_sockets
from tornado.web import Application, HTTPError, RequestHandler

from estimator import InputError
from testbed.viewer.feed import Feed, Moment, Run
from testbed.viewer.figures import figures
from testbed.viewer.frames import frame_of, history_of

USUAL_PORT = 8765
_LOOPBACK = "127.0.0.1"
_OWN_HOSTS = (_LOOPBACK, "localhost")  # a site whose name is made to point here still sends that name
_PAGE = Path(str(files(__package__) / "page"))
_FILES = {
    "": (_PAGE / "index.html", "text/html"),
    "page.js": (_PAGE / "page.js", "text/javascript"),
    "page.css": (_PAGE / "page.css", "text/css"),
    "bokeh.js": (static_path() / "js" / "bokeh.min.js", "text/javascript"),
}
# Bokeh sets styles from its script, and draws its icons from data.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


class _Handler(RequestHandler):
    SUPPORTED_METHODS = ("GET",)

    def initialize(self, feed: Feed) -> None:
        self._feed = feed

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-store")

    def prepare(self) -> None:
        if split_host_and_port(self.request.headers.get("Host", "").lower())[0] not in _OWN_HOSTS:
            raise HTTPError(403)

    def compute_etag(self) -> None:
        """Nothing is cached, so hashing a frame would be wasted."""

    def get(self, name: str) -> None:
        if name in _FILES:
            path, kind = _FILES[name]
            self.set_header("Content-Type", f"{kind}; charset=utf-8")
            self.write(path.read_bytes())
            return
        answers: dict[str, Callable[[], Any]] = {"figures": figures, "frame": self._frame, "history": self._history}
        if name not in answers:
            raise HTTPError(404)
        self.set_header("Content-Type", "application/json")
        self.write(orjson.dumps(answers[name](), option=orjson.OPT_SERIALIZE_NUMPY))

    def _number(self, name: str, default: int) -> int:
        try:
            return int(self.get_query_argument(name, str(default)))
        except ValueError:
            raise HTTPError(400) from None

    def _frame(self) -> dict[str, Any]:
        """The state of the run; and the sweep at `position`, by default the latest, unless the page has it `shown`."""
        feed, run = self._feed, self._feed.run
        state = {"name": _text(feed.path.name), "problem": _text(feed.problem), "count": 0, "state": "waiting"}
        if run is None or not (moments := run.moments):
            return state
        position, user = min(max(self._number("position", len(moments)), 0), len(moments) - 1), self._user(run)
        key = f"{id(run)}-{moments[position].sweep.index}-{user}"
        return state | {
            "state": "live" if run.live else "finished" if run.whole else "reading",
            "note": run.header.note,
            "users": list(run.header.user_tones),
            "count": len(moments),
            "position": position,
            "key": key,
            "history": f"{id(run)}-{moments[-1].sweep.index}-{user}",
            "frame": None if self.get_query_argument("shown", "") == key else _frame_of(run, moments[position], user),
        }

    def _history(self) -> dict[str, Any]:
        run = self._feed.run
        return {} if run is None else history_of(run.moments, self._user(run))

    def _user(self, run: Run) -> int:
        return self._number("user", next(iter(run.header.user_tones)))


@lru_cache(maxsize=2)  # for a second window on the same sweep
def _frame_of(run: Run, moment: Moment, user: int) -> dict[str, Any]:
    return frame_of(run, moment, user)


def _text(name: str) -> str:
    """A file's name may hold bytes that are no characters."""
    return name.encode(errors="replace").decode()


@contextmanager
def serving(feed: Feed, port: int | None) -> Iterator[str]:
    """Run the feed and the server in threads, and give the page's address. By default any free port will do."""
    sockets, loop = _listen(port), asyncio.new_event_loop()
    stopped = asyncio.Event()

    async def serve() -> None:
        server = HTTPServer(
            Application([("/(.*)", _Handler, {"feed": feed})], log_function=lambda _: None), max_body_size=1
        )
        server.add_sockets(sockets)
        await stopped.wait()
        server.stop()
        await server.close_all_connections()

    thread = threading.Thread(target=loop.run_until_complete, args=(serve(),), daemon=True)
    feed.start()
    thread.start()
    try:
        yield f"http://{_LOOPBACK}:{sockets[0].getsockname()[1]}/"
    finally:
        loop.call_soon_threadsafe(stopped.set)
        feed.stop()
        thread.join(2.0)
        if not thread.is_alive():
            loop.close()


def _listen(port: int | None) -> list[socket.socket]:
    try:
        return bind_sockets(USUAL_PORT if port is None else port, _LOOPBACK)
    except OSError as error:
        if port is None:
            return _listen(0)
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
        raise InputError(f"--port {port} {cause}; name another, or leave it out") from None
