"""Every command loads, and is listed in the help."""

import re
from pkgutil import iter_modules

import pytest

from hubpact import cli

COMMANDS = [each.name for each in iter_modules(cli.__path__) if not each.name.startswith("_")]


def help_for(capsys, *command):
    with pytest.raises(SystemExit, match="0"):
        cli.main([*command, "--help"])
    return re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)  # Some CI services force colour.


def test_the_help_lists_every_command(capsys):
    assert set(COMMANDS) <= set(help_for(capsys).split())


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, capsys):
    assert f"hubpact {command}" in help_for(capsys, command)
