"""The stored notebooks, which the launch buttons and the README open."""

import re

import nbformat
import pytest

from booktools import look
from booktools.making.plain import plain_notebook, said
from booktools.making.sources import CHAPTERS, ROOT, code_cells, sources, with_outputs

STORED = {source: nbformat.read(source.with_suffix(".ipynb"), 4) for source in sources()}
TEACHING = [
    path
    for path in STORED
    if path.parent.name in ("using", "paper", "beyond") and path.stem not in ("conclusion", "report")
]
_MYST = r"\{[a-z:]+\}`|```\{|^:::|^:[a-z-]+:|^\([\w-]+\)=|\$\$ *\(|^\+\+\+"


def faults(text, folder):
    """Return the raw MyST in some Markdown, and its links that lead nowhere or to MyST."""
    links = [link.split("#")[0] for link in re.findall(r"\]\(([^)]+)\)", text) if "://" not in link]
    dead = [link for link in links if not (folder / link).is_file() or (folder / link).resolve() in STORED]
    return re.findall(_MYST, text, re.M) + dead


@pytest.mark.parametrize(
    "text", ["{cite:t}`a`", "```{note}", "$$ (label)", "[a](theory)", "[a](theory.md)", "(x)="]
)
def test_the_check_can_fail(text):
    assert faults(text, CHAPTERS / "paper")


@pytest.mark.parametrize("source", STORED, ids=lambda path: path.stem)
def test_a_notebook_is_in_step_and_plain(source):
    stored, numbers = STORED[source], {path: said(notebook) for path, notebook in STORED.items()}
    assert stored == plain_notebook(source, with_outputs(source, stored), numbers), "run: make chapters"
    assert (
        faults("\n".join(cell.source for cell in stored.cells if cell.cell_type == "markdown"), source.parent)
        == []
    )
    assert "jupytext" not in stored.metadata  # Pairing would load the text from the MyST file.
    assert all(cell.execution_count for cell in code_cells(stored))
    assert [out for cell in code_cells(stored) for out in cell.outputs if out.get("name") == "stderr"] == []


def test_the_readme_links_to_what_reads_well():
    assert faults((ROOT / "README.md").read_text("utf-8"), ROOT) == []
    assert faults((CHAPTERS / "reference/building.md").read_text("utf-8"), CHAPTERS / "reference") == []
    assert sorted(path.with_suffix(".md") for path in CHAPTERS.glob("*/*.ipynb")) == list(STORED)


@pytest.mark.parametrize("source", TEACHING, ids=lambda path: path.stem)
def test_a_teaching_chapter_has_its_parts(source):
    text = source.read_text("utf-8")
    assert [
        text.count(part) for part in ("**To know first.**", "## Recap", "{exercise}", "{solution-start}")
    ] == [1, 1, 2, 2]


def test_a_changed_number_is_restated(monkeypatch):
    source, shown = CHAPTERS / "using/quickstart.md", []
    monkeypatch.setattr(look, "display", shown.append)
    monkeypatch.setattr(look, "SAID", said(STORED[source]))
    look.restate(source.with_suffix(".ipynb"))
    assert shown == []
    look.SAID["n"] = "65"
    look.restate(source.with_suffix(".ipynb"))
    assert "From ~~40~~ **65** annual peaks" in shown[0].data
