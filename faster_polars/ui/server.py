"""The review as a page on loopback."""

import base64
import hashlib
import json
import os
import re
import secrets
import socket
import threading
import time
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import suppress

from faster_polars.core.errors import FasterPolarsError, missing_extra
from faster_polars.display.markup import Html, asset, tag
from faster_polars.ui.controller import Controller

try:
    import uvicorn
    from starlette.applications import Starlette
    from starlette.concurrency import run_in_threadpool
    from starlette.requests import Request
    from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
    from starlette.routing import Route
except ImportError:
    raise FasterPolarsError(
        f"{missing_extra('The review page', 'review')} Or answer in the terminal, with --terminal."
    ) from None

_LOOPBACK = "127.0.0.1"
# Any port, since a tunnel may lead here from another.
_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
_SCRIPT = Html(asset("review.js") + "\nmountPage();\n")
_DIGEST = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'sha256-{_DIGEST}'; style-src 'unsafe-inline'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_Endpoint = Callable[[Request], Awaitable[Response]]


def listen(port: int | None) -> socket.socket:
    """A socket on loopback: at this port, or else at a free one."""
    try:
        return socket.create_server((_LOOPBACK, port or 0))
    except (OSError, OverflowError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise FasterPolarsError(
            f"Cannot serve on port {port or 0}: {cause}. Choose another --port, or leave it out."
        ) from None


def serve(controller: Controller, port: int | None, browser: bool) -> None:
    """Print the address, open it, and serve until Ctrl-C."""
    listener, token = listen(port), secrets.token_urlsafe(24)
    address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/?token={token}"
    config = uvicorn.Config(
        application(controller, token),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
    )
    server = uvicorn.Server(config)
    # In a thread of its own, the server leaves signals and a notebook's event loop alone.
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with listener, suppress(KeyboardInterrupt):
        thread.start()
        try:
            print(f"Review at {address}", flush=True)
            print("Each answer is saved as you give it. Ctrl-C ends the review.", flush=True)
            if browser:
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            while thread.is_alive():
                time.sleep(0.2)
        finally:
            server.should_exit = True
            thread.join()


def application(controller: Controller, token: str) -> Starlette:
    async def page(request: Request) -> Response:
        return HTMLResponse(_page())

    async def act(request: Request) -> Response:
        try:
            message = json.loads(await request.body())
        except ValueError:
            return PlainTextResponse("The request is not JSON.", 400)
        reply, file = await run_in_threadpool(controller.handle, message)
        if file is None:
            return JSONResponse(reply)
        saved_as = {"Content-Disposition": f'attachment; filename="{reply["file"]}"'}
        return Response(file, headers=saved_as, media_type="application/octet-stream")

    def guarded(endpoint: _Endpoint) -> _Endpoint:
        async def checked(request: Request) -> Response:
            refusal = _refusal(request, token)
            response = PlainTextResponse(refusal, 403) if refusal else await endpoint(request)
            response.headers.update(_HEADERS)
            return response

        return checked

    routes = [Route("/", guarded(page)), Route("/", guarded(act), methods=["POST"])]
    return Starlette(routes=routes)


def _refusal(request: Request, token: str) -> str | None:
    host = request.headers.get("host", "")
    if not _HOST.fullmatch(host):
        return f"The review answers only at {_LOOPBACK} and localhost."
    if request.headers.get("origin", f"http://{host}") != f"http://{host}":
        return "The review answers only its own page."
    if not secrets.compare_digest(request.query_params.get("token", "").encode(), token.encode()):
        return "Open the whole address that `faster-polars review` printed last, with its token."
    return None


def _page() -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", "Review · faster-polars"),
        Html('<link rel="icon" href="data:,">'),
        tag("style", asset("views.css"), asset("review.css")),
    )
    body = tag(
        "body",
        tag("noscript", "The review needs JavaScript."),
        tag("script", _SCRIPT, type="module"),
    )
    return "<!doctype html>" + tag("html.fp-review-page", head, body, lang="en")
