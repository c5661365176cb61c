"""The book's pages. A chapter is a MyST file, which is edited, and a notebook, which is made from it."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import jupytext

from robustgev import datasets

CHAPTERS = Path(__file__).parents[2]
ROOT = CHAPTERS.parent


def pages() -> list[Path]:
    return sorted(CHAPTERS.glob("*/*.md"))


def sources() -> list[Path]:
    """Return the pages that have a notebook."""
    return [path for path in pages() if "\nkernelspec:" in path.read_text("utf-8")]


def docname(page: Path) -> str:
    return page.relative_to(ROOT).with_suffix("").as_posix()


def read(source: Path) -> Any:
    """Return a chapter as a notebook with no outputs."""
    notebook = jupytext.read(source, fmt="md:myst")
    notebook.metadata.pop("jupytext", None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    return notebook


def code_cells(notebook: Any) -> list[Any]:
    """Return the code that the author wrote."""
    return [cell for cell in notebook.cells if cell.cell_type == "code" and "added" not in cell.metadata]


def with_outputs(source: Path, executed: Any) -> Any:
    """Return a chapter with the outputs of a notebook that has the same code."""
    notebook = read(source)
    if [cell.source for cell in code_cells(notebook)] != [cell.source for cell in code_cells(executed)]:
        raise ValueError(f"the stored outputs are of other code; run: make chapters ONLY={source.stem}")
    for cell, done in zip(code_cells(notebook), code_cells(executed), strict=True):
        cell.outputs, cell.execution_count = done.outputs, done.execution_count
    return notebook


def needs_archive(chapter: Path) -> bool:
    return bool(re.search(r"^needs_archive: true", chapter.with_suffix(".md").read_text("utf-8"), re.M))


@cache
def archive_problem() -> str | None:
    """Return why the networks' records cannot be had, or None if they can."""
    try:
        for name in datasets._SOURCES:
            datasets._locate(name)
    except datasets.DataUnavailableError as error:
        return str(error)
    return None
