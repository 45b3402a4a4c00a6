"""Serve a store until told to stop."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from ecgml.errors import InputError
from ecgml.quality.evidence.model import load_model
from ecgml.server import LOOPBACK_NAMES
from ecgml.server.analysis.analyst import Analyst
from ecgml.server.store import queue
from ecgml.server.store.folder import open_store
from ecgml.server.store.tokens import list_tokens
from ecgml.server.web.app import make_app
from ecgml.server.web.site import Site
from ecgml.support.console import log

MAX_SHUTDOWN_S = 5


@dataclass(frozen=True)
class Settings:
    """The options of `ecgml serve`."""

    store: Path
    database: str | None
    host: str
    port: int
    allowed_hosts: tuple[str, ...]
    model: Path | None
    analyse_again: bool
    jobs: int
    scheduler: str | None
    time_limit_s: float
    max_upload_mb: float


@dataclass(frozen=True)
class Listening:
    url: str
    server: uvicorn.Server
    listener: socket.socket

    def run(self) -> None:
        self.server.run([self.listener])


@contextmanager
def listening(settings: Settings) -> Iterator[Listening]:
    """All that can be wrong with the settings is found before this yields."""
    model_path = load_model(settings.model).file.path
    with (
        _listener(settings.host, settings.port) as listener,
        open_store(settings.store, settings.database, make=True) as store,
        store.serving(),
    ):
        model = queue.keep_model(store, model_path)
        if settings.analyse_again:
            log.info("%d recordings will be analysed again.", queue.queue_outdated(store, model))
        if all(token.revoked_at for token in list_tokens(store)):
            log.warning(
                "Nobody can get in yet: ecgml token %s NAME --role reviewer", settings.store
            )
        if settings.host not in LOOPBACK_NAMES:
            log.warning("Other machines can reach this server. Put a reverse proxy with TLS first.")
        analyst = Analyst(store, model, settings.time_limit_s)
        site = Site(store, analyst, round(settings.max_upload_mb * 1e6))
        config = uvicorn.Config(
            make_app(site, (settings.host, *settings.allowed_hosts)),
            lifespan="off",
            ws="none",
            log_level="warning",
            access_log=False,  # a shared link's address is its secret
            server_header=False,
            timeout_graceful_shutdown=MAX_SHUTDOWN_S,
        )
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        with analyst.working(settings.jobs, settings.scheduler):
            url = f"http://{host}:{listener.getsockname()[1]}"
            yield Listening(url, uvicorn.Server(config), listener)


def _listener(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        said = str(error.strerror).partition(" (while")[0]
        cause = said if (error.errno or 0) > 0 else "the name is unknown"
        raise InputError(
            f"Cannot listen on {host}, port {port}: {cause}. Choose another --port or --host."
        ) from None
    # Connections inherit this. Without it, each answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
