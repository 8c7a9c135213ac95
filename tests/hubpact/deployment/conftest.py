import pytest

from hubpact.cli import main


@pytest.fixture
def cli(capsys):
    """Runs a command, and returns its exit status, its output and its errors."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(each) for each in arguments])
        return (ended.value.code, *capsys.readouterr())

    return run
