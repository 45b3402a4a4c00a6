"""Serve the live page on loopback. The browser does the work: no sample is sent anywhere."""

import json
import re
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from ecgml.errors import InputError
from ecgml.live.models import Builder, model_routes
from ecgml.live.recordings import recording_routes
from ecgml.support.modelfile import ModelPath

PAGE = Path(__file__).parent / "page"
_TYPES = {".html": "text/html; charset=utf-8", ".js": "text/javascript", ".mjs": "text/javascript"}
_TYPES |= {".json": "application/json", ".wasm": "application/wasm"}
_TYPES |= {".css": "text/css", ".csv": "text/csv"}
_RUNTIME = "ort.wasm.min.mjs"
# With any port, since a tunnel may change it.
_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d+)?", re.IGNORECASE)


def make_server(
    port: int, model: ModelPath | None, ort: Path | None, build: Builder | None = None
) -> ThreadingHTTPServer:
    if ort and not (ort / _RUNTIME).is_file():
        raise InputError(f"{ort} has no {_RUNTIME}. Name node_modules/onnxruntime-web/dist.")
    version = json.loads((PAGE / "package.json").read_bytes())["dependencies"]["onnxruntime-web"]
    cdn = "" if ort else f"https://cdn.jsdelivr.net/npm/onnxruntime-web@{version}/dist/"
    models, fs = model_routes(model, build)
    # A fixed list, so that no request can name any other file.
    routes: dict[str, Path | bytes] = {
        "/runtime.json": json.dumps(f"{cdn or '/ort/'}{_RUNTIME}").encode(),
        **{f"/{path.name}": path for path in PAGE.glob("*.*") if path.name != "package.json"},
        **{f"/ort/{path.name}": path for path in (ort.glob("ort*") if ort else ())},
        **models,
        **recording_routes(fs),
    }
    try:
        return ThreadingHTTPServer(("127.0.0.1", port), _handler(routes, _policy(cdn)))
    except OSError as error:
        raise InputError(
            f"Cannot serve on port {port}: {error.strerror}. Choose another --port."
        ) from None


def serve(port: int, model: ModelPath | None, ort: Path | None, build: Builder) -> None:
    with make_server(port, model, ort, build) as server, suppress(KeyboardInterrupt):
        print(
            f"Open http://127.0.0.1:{server.server_port}/ in a browser. Ctrl-C stops.", flush=True
        )
        server.serve_forever()


def _policy(cdn: str) -> str:
    """The page may reach this server and the runtime's own folder, and nothing else."""
    sources = f"'self' {cdn}".strip()
    return (
        f"default-src 'none'; script-src {sources} 'wasm-unsafe-eval'; connect-src {sources}; "
        "style-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    )


def _handler(routes: dict[str, Path | bytes], policy: str) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            name = self.path.partition("?")[0]
            name = "/index.html" if name == "/" else name
            # Otherwise another site could point its own name at this server, and read the model.
            if not _LOOPBACK.fullmatch(self.headers.get("Host", "")):
                self.send_error(HTTPStatus.BAD_REQUEST, explain="Open it as 127.0.0.1 or localhost")
            elif name not in routes:
                self.send_error(HTTPStatus.NOT_FOUND)
            else:
                found = routes[name]
                self._send(found.read_bytes() if isinstance(found, Path) else found, name)

        def _send(self, body: bytes, name: str) -> None:
            self.send_response(HTTPStatus.OK)
            self.send_header(
                "Content-Type", _TYPES.get(Path(name).suffix, "application/octet-stream")
            )
            self.send_header("Content-Length", str(len(body)))
            with suppress(ConnectionError):
                self.end_headers()
                self.wfile.write(body)

        def end_headers(self) -> None:
            self.send_header("Content-Security-Policy", policy)
            self.send_header("X-Content-Type-Options", "nosniff")
            self.send_header("Referrer-Policy", "no-referrer")
            super().end_headers()

        def log_message(self, format: str, *args: object) -> None:
            pass

    return Handler
