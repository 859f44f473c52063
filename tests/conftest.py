"""Fixtures and settings for every test."""

import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from polarfilter import _native
from polarfilter._cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A build of one instruction set, as under the sanitizers, has no other to test.
if only := os.environ.get("POLARFILTER_ISA"):
    _native.instruction_sets = lambda: [only]


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party test files beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """Runs `polarfilter` in this process."""

    def __init__(self, capture):
        self._capture = capture

    def __call__(self, *words):
        self._capture.readouterr()
        status = main([str(word) for word in words])
        return Outcome(status, *self._capture.readouterr())

    def succeeds(self, *words):
        outcome = self(*words)
        assert outcome.status == 0, outcome.err
        return outcome

    def refuses(self, *words):
        """Checks for status 2, one line, and no change to any file in the working directory. Returns the line."""
        before = _contents()
        status, out, err = self(*words)
        assert (status, out, err.count("\n")) == (2, "", 1), err
        assert err.startswith("polarfilter: error: ")
        assert _contents() == before
        return err


def _contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """The command, in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    return Command(capfd)
