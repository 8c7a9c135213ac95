"""What the service commands share: their flags, their log and a clean stop."""

from __future__ import annotations

import logging
import signal
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn

import typer

from hubpact_core.errors import HubpactError
from hubpact_core.wire.logs import start_log


def flag(name: str, text: str) -> Any:
    """A flag with its environment variable."""
    return typer.Option(f"--{name}", envvar=f"HUBPACT_{name.upper().replace('-', '_')}", help=text)


File = Annotated[
    Path, typer.Argument(envvar="HUBPACT_FILE", help="The party's service.toml, or its folder.")
]
Out = Annotated[Path | None, flag("out", "For results and the journal; `out` beside the file.")]
Key = Annotated[Path | None, flag("key", "The file with the secret key.")]
NoKeys = Annotated[bool, flag("no-keys", "No encryption or authentication; only on loopback.")]
Coordinator = Annotated[str | None, flag("coordinator", "The coordinator's HOST:PORT.")]
Patience = Annotated[float | None, flag("patience", "Seconds to wait for a silent coordinator.")]
Metrics = Annotated[
    str | None, flag("metrics", "Serve Prometheus metrics on this PORT of loopback, or HOST:PORT.")
]
LogFormat = Annotated[Literal["text", "json"], flag("log-format", "Of the log on standard error.")]
LogLevel = Annotated[Literal["debug", "info", "warning"], flag("log-level", "The least to log.")]


def metrics(
    address: str | None, file: Path, out: Path | None, flags: Mapping[str, Any]
) -> AbstractContextManager[object]:
    """Serves what `status` would say for the party of that file, if an address is given."""
    if address is None:
        return nullcontext()
    from hubpact.deployment.health import Watch
    from hubpact.deployment.metrics import served

    line = {"coordinator": flags.get("coordinator") or flags.get("listen")}
    return served(address, Watch(file, line | {k: flags[k] for k in ("key", "no_keys")}, out))


class _Stopped(BaseException):
    """Not an Exception, so that nothing on the way mistakes it for a fault."""


def _stop(*_: object) -> NoReturn:
    raise _Stopped


@contextmanager
def running(service: str, log_format: str, log_level: str) -> Iterator[None]:
    """SIGTERM ends the service with status 0; its journal lets it go on from there."""
    start_log(service, log_level, log_format == "json")
    log = logging.getLogger("hubpact.service")
    before = signal.signal(signal.SIGTERM, _stop)
    try:
        from hubpact.launch.supervisor import allow_many_files

        allow_many_files()
        yield
        log.info("done")
    except _Stopped:
        log.info("stopped")
    except (HubpactError, OSError) as error:
        log.error("%s", error)
        raise typer.Exit(getattr(error, "exit_status", 1)) from None
    finally:
        signal.signal(signal.SIGTERM, before)
