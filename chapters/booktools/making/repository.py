"""Where the book's source is published, which the launch and source buttons need."""

import os
import re
import subprocess
from pathlib import Path


def _git(root: Path, *arguments: str) -> str:
    try:
        return subprocess.run(["git", "-C", root, *arguments], capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""


def address(root: Path) -> str | None:
    """Return the repository's public address, or None if Binder could not reach it.

    Only the host and path of a remote are kept: it may hold a password.
    """
    if name := os.environ.get("GITHUB_REPOSITORY"):
        remote = f"{os.environ.get('GITHUB_SERVER_URL', 'https://github.com')}/{name}"
    else:
        remote = _git(root, "remote", "get-url", "origin")
    form = r"(?:\w+://)?(?:[^@/]+@)?(github\.com|gitlab\.com)(?::\d+)?[:/]([\w.-]+/[\w.-]+?)(?:\.git)?/?"
    found = re.fullmatch(form, remote)
    return f"https://{found[1]}/{found[2]}" if found else None
