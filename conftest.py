"""What the tests do when outside data or a browser is absent."""

import os
from pathlib import Path

import pytest

from tests.outside import SHARED, require_archive

if (SHARED / "archive").is_dir():
    os.environ.setdefault("ROBUSTGEV_DATA", str(SHARED / "archive"))


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    from booktools.making.sources import needs_archive

    for item in items:
        if item.path.suffix == ".ipynb" and needs_archive(Path(item.path)):
            item.add_marker(pytest.mark.archive)


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.get_closest_marker("archive"):
        require_archive()
