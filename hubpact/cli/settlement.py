"""`hubpact settlement`."""

from __future__ import annotations

from typing import Annotated

from hubpact.cli import _service as common


def settlement(
    file: common.File,
    out: common.Out = None,
    settle: Annotated[str | None, common.flag("settle", "The sharing rule.")] = None,
    coordinator: common.Coordinator = None,
    patience: common.Patience = None,
    key: common.Key = None,
    no_keys: common.NoKeys = False,
    metrics: common.Metrics = None,
    log_format: common.LogFormat = "text",
    log_level: common.LogLevel = "info",
) -> None:
    """Start the settlement service, which works out the bills and keeps the ledger."""
    with common.running("settlement", log_format, log_level):
        from hubpact.deployment import services

        flags = {"coordinator": coordinator, "patience": patience, "key": key, "no_keys": no_keys}
        with common.metrics(metrics, file, out, flags):
            services.settlement(file, out, flags | {"settle": settle})
