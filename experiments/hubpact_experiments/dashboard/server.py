"""Serves the dashboard to this machine alone, and asks no other for anything."""

from __future__ import annotations

import os
import socket
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

from hubpact_core.errors import HubpactError, InputError, Problem
from hubpact_experiments.simulation.study import Study

STUDIES: list[Study] = []
"""What the page shows. Solara imports the page by name, so nothing can be passed to it."""

_NEEDED = ("solara", "uvicorn", "matplotlib", "altair")
_SOLARA = {
    "SOLARA_APP": "hubpact_experiments.dashboard.app",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False",
    "SOLARA_THEME_SHOW_BANNER": "False",
    "SOLARA_THEME_TITLE": "hubpact",
    # Scripts come from the package solara-assets. One that is missing there is not fetched.
    "SOLARA_ASSETS_PROXY": "True",
    "SOLARA_ASSETS_CDN": "offline:",
    "MPLBACKEND": "Agg",
}


def serve(studies: Sequence[Study], port: int, ready: Callable[[str], None]) -> None:
    """Until Ctrl-C. Port 0 takes any free one; `ready` is given the address."""
    if missing := [name for name in _NEEDED if find_spec(name) is None]:
        remedy = 'Install it with: pip install "hubpact[dashboard]"'
        raise HubpactError(f"The dashboard needs {', '.join(missing)}. {remedy}")
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        message = f"{port} cannot be used ({os.strerror(error.errno or 0)})"
        raise InputError(Problem("", "--port", message, "Give another, or 0 for any.")) from None
    with listener:
        STUDIES[:] = studies
        os.environ.update(_SOLARA)
        import uvicorn
        from solara.server.starlette import app

        port = listener.getsockname()[1]
        config = uvicorn.Config(
            only_local(app, port), log_level="warning", timeout_graceful_shutdown=2
        )
        ready(f"http://localhost:{port}")
        uvicorn.Server(config).run([listener])


def only_local(app: Any, port: int) -> Any:
    """Refuses pages of other sites, which a browser on this machine could otherwise send here."""
    hosts = {f"{name}:{port}".removesuffix(":80").encode() for name in ("localhost", "127.0.0.1")}
    origins = {None, *(b"http://" + host for host in hosts)}

    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        headers = dict(scope.get("headers", ()))
        local = headers.get(b"host") in hosts and headers.get(b"origin") in origins
        if local or scope["type"] == "lifespan":
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": b"Open the dashboard at localhost."})

    return guarded
