"""Statuses 0 and 1 are verdicts, so no failure may end with either."""

import os
import subprocess
import sys

import pytest

from udfast._cli import main, verify


def command(*arguments, **options):
    return subprocess.run([sys.executable, "-m", "udfast", *arguments], **options).returncode


def test_an_unexpected_error(monkeypatch, capsys):
    monkeypatch.setattr(verify, "run", lambda args: 1 / 0)
    assert main(["verify", "ternary:2"]) == 2
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_a_failed_import(monkeypatch):
    monkeypatch.setenv("UDFAST_BACKEND", "avx9")
    assert command("verify", "ternary:2") == 2


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it needs a full device")
def test_full_output_streams():
    with open("/dev/full", "w") as full:
        assert command("verify", "missing.csv", stderr=full) not in (0, 1)
        assert command("verify", "ternary:2", stdout=full) not in (0, 1)
