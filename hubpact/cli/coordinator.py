"""`hubpact coordinator`."""

from __future__ import annotations

from typing import Annotated

from hubpact.cli import _service as common
from hubpact.cli._service import flag


def coordinator(
    file: common.File,
    out: common.Out = None,
    listen: Annotated[str | None, flag("listen", "The HOST:PORT to listen on.")] = None,
    deadline: Annotated[
        float | None, flag("deadline", "Seconds that a party has to join, and for each answer.")
    ] = None,
    gap: Annotated[float | None, flag("gap", "The gap to prove, as a fraction.")] = None,
    time_limit: Annotated[float | None, flag("time-limit", "Seconds for each search.")] = None,
    days: Annotated[int | None, flag("days", "How many days to plan, one after the other.")] = None,
    look_ahead: Annotated[
        float | None, flag("look-ahead", "Hours after each day to look at.")
    ] = None,
    hours_before: Annotated[
        float | None, flag("hours-before", "Wait with each day until this long before it begins.")
    ] = None,
    key: common.Key = None,
    no_keys: common.NoKeys = False,
    metrics: common.Metrics = None,
    log_format: common.LogFormat = "text",
    log_level: common.LogLevel = "info",
) -> None:
    """Start the coordinator, which knows only the public case. It resumes from its journal."""
    with common.running("coordinator", log_format, log_level):
        from hubpact.deployment import services

        flags = {
            "listen": listen,
            "deadline": deadline,
            "gap": gap,
            "time_limit": time_limit,
            "days": days,
            "look_ahead": look_ahead,
            "hours_before": hours_before,
            "key": key,
            "no_keys": no_keys,
        }
        with common.metrics(metrics, file, out, flags):
            services.coordinator(file, out, flags)
