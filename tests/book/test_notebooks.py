import jupytext
import nbformat
import pytest

from booktools.pairs import CHAPTERS, inputs, sources


@pytest.mark.parametrize("source", sources(), ids=lambda path: path.stem)
def test_the_notebook_is_in_step_and_has_no_warning(source):
    stored = nbformat.read(source.with_suffix(".ipynb"), 4)
    assert inputs(stored) == inputs(jupytext.read(source)), f"run: make chapters ONLY={source.stem}"
    code = [cell for cell in stored.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code)
    assert [output for cell in code for output in cell.outputs if output.get("name") == "stderr"] == []


def test_every_notebook_has_a_source():
    assert sorted(path.stem for path in CHAPTERS.glob("*/*.ipynb")) == sorted(path.stem for path in sources())
