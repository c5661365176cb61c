import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from booktools.making import execute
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


def test_only_what_has_changed_is_executed_again(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(execute, "CACHE", tmp_path / "cache")
    monkeypatch.setattr(execute, "shared_digest", partial(execute.shared_digest, tmp_path))
    head = "---\nkernelspec: {display_name: Python 3, language: python, name: python3}\n---\n"
    chapters = [tmp_path / "one.md", tmp_path / "two.md"]

    def write(path, words, code):
        path.write_text(f"{head}{words}\n\n```{{code-cell}} ipython3\n{code}\n```\n")

    def run(**options):
        execute.executed(chapters, **options)
        return sorted(re.findall(r"(\w+): executed", capsys.readouterr().out))

    for path in chapters:
        write(path, "Words", "1")
    assert run() == ["one", "two"]
    write(chapters[0], "Other words", "1")
    write(chapters[1], "Words", "2")
    assert run() == ["two"]
    (tmp_path / "robustgev").mkdir()
    (tmp_path / "robustgev/new.py").write_text("changed = True")
    assert [run(), run(), run(again=True)] == [["one", "two"], [], ["one", "two"]]
