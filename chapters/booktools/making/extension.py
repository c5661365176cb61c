"""The Sphinx extension that gives each chapter its outputs, and the book its redirects and buttons.

The stored outputs are used, under a notice, when a chapter needs records that cannot be had, and for
every chapter if ROBUSTGEV_STORED is set. ROBUSTGEV_STRICT forbids the first, and executes everything.
"""

import json
import os
import shutil
from pathlib import Path
from typing import Any

import nbformat
from sphinx.errors import ExtensionError

from .execute import executed
from .explorer import frames
from .repository import address
from .sources import ROOT, archive_problem, docname, needs_archive, pages, sources, with_outputs

_NOTICE = """```{admonition} Stored results
:class: warning
This page was not executed for this build, so it shows the outputs stored with it. %s
```"""
_chapters: dict[str, Any] = {}


def as_notebook(text: str) -> Any:
    """Read what `_supply` has put in a chapter's place, or any other page as one cell."""
    if text.startswith('{\n "cells"'):
        return nbformat.reads(text, 4)
    return nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(text)])


def _execute(app: Any) -> None:
    strict, reasons = bool(os.environ.get("ROBUSTGEV_STRICT")), {}
    for source in sources():
        if os.environ.get("ROBUSTGEV_STORED"):
            reasons[source] = "This is a quick build."
        elif needs_archive(source) and archive_problem():
            if strict:
                raise ExtensionError(f"{source.name} cannot be executed: {archive_problem()}")
            reasons[source] = "The flood records could not be downloaded."
    runs = executed([source for source in sources() if source not in reasons], again=strict)
    for source in sources():
        notebook = with_outputs(source, runs.get(source) or nbformat.read(source.with_suffix(".ipynb"), 4))
        if source in reasons:
            title, _, rest = notebook.cells[0].source.partition("\n")
            notebook.cells[0].source = f"{title}\n\n{_NOTICE % reasons[source]}\n{rest}"
        _chapters[docname(source)] = notebook


def _supply(app: Any, name: str, source: list[str]) -> None:
    if name in _chapters:
        source[0] = nbformat.writes(_chapters[name])


def _configure(app: Any, config: Any) -> None:
    # Pages keep the addresses that they had before each part of the book got its folder.
    config.redirects = {f"chapters/{page.stem}": f"{page.parent.name}/{page.stem}.html" for page in pages()}
    options, url = config.html_theme_options, address(ROOT)
    options.update(repository_url=url or "", use_repository_button=bool(url))
    if not url:
        options["launch_buttons"] = {}


def _finish(app: Any, error: Exception | None) -> None:
    """Write the landing page's frames, and offer the plain notebooks for download."""
    if error is None and app.builder.name == "html":
        script = f"window.robustgevFrames = {json.dumps(frames(), separators=(',', ':'))};"
        Path(app.outdir, "_static/explorer-frames.js").write_text(script, "utf-8")
        for source in sources():
            if (stored := source.with_suffix(".ipynb")).exists():
                shutil.copyfile(stored, Path(app.outdir, "_sources", f"{docname(source)}.ipynb"))


def _add_explorer(app: Any, name: str, *_: Any) -> None:
    if name == "index":
        for script in ("explorer-frames.js", "explorer.js"):
            app.add_js_file(script, loading_method="defer")


def setup(app: Any) -> dict[str, bool]:
    app.connect("config-inited", _configure)
    app.connect("builder-inited", _execute)
    app.connect("env-get-outdated", lambda *_: list(_chapters))  # Sphinx cannot see new outputs.
    app.connect("source-read", _supply)
    app.connect("html-page-context", _add_explorer)
    app.connect("build-finished", _finish)
    return {"parallel_read_safe": True}
