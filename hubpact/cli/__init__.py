"""The `hubpact` command.

Each public module of this package is one command. It holds a function of its own name, or a typer
`app` of subcommands. Only the module that is asked for is imported.
"""

from __future__ import annotations

import atexit
import gc
import io
import logging
import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from hubpact.cli._plugin import with_plugins
from hubpact.version import __version__
from hubpact_core.errors import HubpactError

_PANELS = {
    "Schedule and settle": (
        "init",
        "inspect",
        "check",
        "run",
        "year",
        "roll",
        "bill",
        "export",
        "model",
        "game",
        "ledger",
        "schema",
    ),
    "Studies": (
        "compare",
        "lies",
        "front",
        "plan",
        "scenarios",
        "simulate",
        "dashboard",
        "reproduce",
        "generate",
    ),
    "Deployment": (
        "deploy",
        "keys",
        "members",
        "hub",
        "coordinator",
        "settlement",
        "status",
        "statements",
        "readings",
    ),
}
_INTERRUPTED = 130


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hubpact {__version__}")
        raise typer.Exit


def _hubpact(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Cooperative scheduling and fair bills for communities of energy hubs.

    Start with: hubpact init example && hubpact run example/case.toml --out out
    """


def build(asked: str | None = None) -> typer.Typer:
    """The command line: only the command `asked` if there is one of that name, else all."""
    app = typer.Typer(
        callback=_hubpact,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    found = [each.name for each in iter_modules(__path__) if not each.name.startswith("_")]
    panels = {name: panel for panel, names in _PANELS.items() for name in names if name in found}
    panels |= {name: "Measurement" for name in found if name not in panels}
    for name in [asked] if asked in panels else panels:
        module = import_module(f"{__name__}.{name}")
        if hasattr(module, "app"):
            for each in module.app.registered_commands:
                each.callback = with_plugins(each.callback)
            app.add_typer(module.app, name=name, rich_help_panel=panels[name])
        else:
            app.command(name, rich_help_panel=panels[name])(with_plugins(getattr(module, name)))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and turn the errors that users meet into a message and an exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):  # A legacy console lacks most scripts.
        sys.stdout.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # A last collection of all the libraries would only delay the end.
    logging.lastResort = logging.StreamHandler()
    logging.lastResort.setLevel(logging.WARNING)
    logging.lastResort.setFormatter(logging.Formatter("hubpact: warning: %(message)s"))
    try:
        build(arguments[0] if arguments else None)(arguments, prog_name="hubpact")
    except HubpactError as error:
        print(f"hubpact: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        print(f"hubpact: {error}", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
