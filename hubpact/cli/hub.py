"""`hubpact hub`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from hubpact.cli import _service as common


def hub(
    files: Annotated[
        list[Path],
        typer.Argument(
            envvar="HUBPACT_FILE",
            help="The hub's service.toml, or its folder. Several share this process.",
        ),
    ],
    out: common.Out = None,
    coordinator: common.Coordinator = None,
    patience: common.Patience = None,
    key: common.Key = None,
    no_keys: common.NoKeys = False,
    metrics: common.Metrics = None,
    log_format: common.LogFormat = "text",
    log_level: common.LogLevel = "info",
) -> None:
    """Start a hub's agent. It only connects outwards, and writes its own schedule and statement."""
    with common.running("hub", log_format, log_level):
        from hubpact.deployment import services

        flags = {"coordinator": coordinator, "patience": patience, "key": key, "no_keys": no_keys}
        with common.metrics(metrics, files[0], out, flags):
            services.hubs(files, out, flags)
