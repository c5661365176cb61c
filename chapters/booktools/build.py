"""A Sphinx extension that builds each chapter from its MyST file, or from its stored notebook.

The notebook is used, under a notice, when a chapter needs the UK data and they cannot be had, and
for every chapter if ROBUSTGEV_STORED is set, which gives a quick build with no execution.
"""

import json
import os
from typing import Any

from sphinx.errors import ExtensionError

from .pairs import CHAPTERS, archive_problem, docname, needs_archive, pages, sources
from .repository import address

_NOTICE = """```{admonition} Stored results
:class: warning
This page was not executed for this build, so it shows the outputs stored with it. %s
```"""
_REASONS = {True: "The UK data could not be downloaded.", False: "This is a quick build."}
_notices: dict[str, str] = {}


def _choose_sources(app: Any, config: Any) -> None:
    for source in sources():
        lacking = needs_archive(source) and archive_problem() is not None
        if lacking and os.environ.get("ROBUSTGEV_STRICT"):
            raise ExtensionError(f"{source.name} cannot be executed: {archive_problem()}")
        stem = docname(source)
        if lacking or os.environ.get("ROBUSTGEV_STORED"):
            _notices[stem] = _NOTICE % _REASONS[lacking]
        config.exclude_patterns.append(stem + (".md" if stem in _notices else ".ipynb"))
    config.nb_execution_excludepatterns = ["*.ipynb"]


def _add_notice(app: Any, docname: str, source: list[str]) -> None:
    if docname in _notices:
        notebook = json.loads(source[0])
        title, _, rest = "".join(notebook["cells"][0]["source"]).partition("\n")
        notebook["cells"][0]["source"] = f"{title}\n\n{_notices[docname]}\n{rest}"
        source[0] = json.dumps(notebook)


def _always_outdated(app: Any, env: Any, added: Any, changed: Any, removed: Any) -> list[str]:
    """Execute every chapter in every build: Sphinx cannot see a change to the package."""
    return [docname(source) for source in sources()]


def _redirect(app: Any, config: Any) -> None:
    """Keep the addresses that pages had before each part of the book got its folder."""
    config.redirects = {f"chapters/{page.stem}": f"{page.parent.name}/{page.stem}.html" for page in pages()}
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(CHAPTERS), os.environ.get("PYTHONPATH")]))


def _link_repository(app: Any, config: Any) -> None:
    options, url = config.html_theme_options, address(CHAPTERS.parent)
    options.update(repository_url=url or "", use_repository_button=bool(url))
    if not url:
        options["launch_buttons"] = {}


def setup(app: Any) -> dict[str, bool]:
    app.connect("config-inited", _choose_sources)
    app.connect("config-inited", _redirect)
    app.connect("config-inited", _link_repository)
    app.connect("env-get-outdated", _always_outdated)
    app.connect("source-read", _add_notice)
    return {"parallel_read_safe": True}
