"""Each chapter is a MyST file, which is edited, and a notebook, which stores its outputs.

Run this module to bring all the notebooks, or those named, up to date with their MyST files.
"""

import base64
import sys
from functools import cache
from pathlib import Path
from typing import Any

import jupytext
import nbformat

from robustgev import datasets

CHAPTERS = Path(__file__).parents[1]


def pages() -> list[Path]:
    return sorted(CHAPTERS.glob("*/*.md"))


def docname(page: Path) -> str:
    return page.relative_to(CHAPTERS.parent).with_suffix("").as_posix()


def sources() -> list[Path]:
    """Return the MyST files that hold code."""
    return [path for path in pages() if "```{code-cell}" in path.read_text("utf-8")]


@cache
def needs_archive(chapter: Path) -> bool:
    return bool(jupytext.read(chapter).metadata.get("needs_archive"))


@cache
def archive_problem() -> str | None:
    """Return why the UK data cannot be had, or None if they can."""
    try:
        for name in datasets._SOURCES:
            datasets._locate(name)
    except datasets.DataUnavailableError as error:
        return str(error)
    return None


def inputs(notebook: Any) -> list[tuple[str, str, dict[str, Any]]]:
    """Return everything in a chapter that its author wrote."""
    return [(cell.cell_type, cell.source, cell.metadata) for cell in notebook.cells]


def _outputs(notebook: Any) -> list[Any]:
    return [cell.get("outputs") for cell in notebook.cells]


def refresh(source: Path) -> bool:
    """Execute a chapter, and store it if anything in it has changed."""
    from nbclient import NotebookClient

    notebook, target = jupytext.read(source), source.with_suffix(".ipynb")
    settings = {
        "timeout": 1800,
        "record_timing": False,
        "coalesce_streams": True,
        "store_widget_state": False,
    }
    NotebookClient(notebook, resources={"metadata": {"path": source.parent}}, **settings).execute()
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for i, cell in enumerate(notebook.cells):
        cell.id = f"cell-{i}"
    if target.exists():
        stored = nbformat.read(target, 4)
        if (inputs(stored), _outputs(stored), stored.metadata) == (
            inputs(notebook),
            _outputs(notebook),
            notebook.metadata,
        ):
            return False
    nbformat.write(notebook, target)
    for cell in notebook.cells:
        if "export" in cell.metadata:  # A figure that the README and the landing page show too.
            (CHAPTERS / "static" / cell.metadata.export).write_bytes(
                base64.b64decode(cell.outputs[0].data["image/png"])
            )
    return True


if __name__ == "__main__":
    by_name = {path.stem: path for path in sources()}
    for path in [by_name[name] for name in sys.argv[1:]] or sources():
        if needs_archive(path) and archive_problem():
            print(f"{path.stem}: skipped, because {archive_problem()}")
        else:
            print(f"{path.stem}: {'stored' if refresh(path) else 'unchanged'}", flush=True)
