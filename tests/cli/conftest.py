from typing import NamedTuple

import pytest

from udfast._cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def udfast_command(capsys):
    """Runs the command line in this process."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture
def refusal(udfast_command):
    """Runs a command that must fail cleanly, and returns its one line of complaint."""

    def run(*words):
        result = udfast_command(*words)
        assert result.status == 2, result
        assert result.err.count("\n") == 1
        return result.err

    return run
