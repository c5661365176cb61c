import os
import subprocess
import sys
from pathlib import Path

import pytest

from booktools.making.repository import address
from tests.outside import ROOT


@pytest.mark.parametrize(
    ("remote", "expected"),
    [
        ("git@github.com:owner/gev.book.git", "https://github.com/owner/gev.book"),
        ("https://user:secret@github.com/owner/book", "https://github.com/owner/book"),
        ("ssh://git@gitlab.com:22/owner/book.git/", "https://gitlab.com/owner/book"),
        ("../elsewhere/book", None),
        (None, None),
    ],
)
def test_the_address_follows_the_workflow_or_the_remote(tmp_path, monkeypatch, remote, expected):
    monkeypatch.delenv("GITHUB_REPOSITORY", raising=False)
    subprocess.run(["git", "init", "-q", tmp_path], check=True)
    if remote:
        subprocess.run(["git", "-C", tmp_path, "remote", "add", "origin", remote], check=True)
    assert address(tmp_path) == expected
    monkeypatch.setenv("GITHUB_REPOSITORY", "fork/book")
    assert address(tmp_path) == "https://github.com/fork/book"


def test_a_strict_build_fails_without_the_data(tmp_path):
    command = [Path(sys.executable).with_name("jupyter-book"), "build", ROOT, "--path-output", tmp_path]
    environment = os.environ | {"ROBUSTGEV_STRICT": "1", "ROBUSTGEV_DATA": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode != 0
    assert "cannot be executed: ROBUSTGEV_DATA names" in done.stderr
    assert not list(tmp_path.rglob("*.html"))
