"""Each verdict is a defined word, and follows the published values that it is compared with."""

import contextlib
import re
import shutil
import warnings

import nbformat
import pandas as pd
import pytest

from booktools import look, paper, study, sweeps
from booktools.making.plain import said
from booktools.making.sources import CHAPTERS, code_cells, read, sources
from booktools.verdicts import MEANINGS

BY_NAME = {path.stem: path for path in sources()}
GOOD = {"reproduced", "within noise", "mostly reproduced", "holds"}


def test_every_row_of_the_report_has_a_defined_verdict():
    text = "\n".join(cell.source for cell in nbformat.read(CHAPTERS / "paper/report.ipynb", 4).cells)
    words = re.findall(r"^\| \[.*?\) \| (.*?) \|", re.sub("</?ins>", "", text), re.M)
    assert len(words) == 42
    assert {word.strip("*") for word in words} <= set(MEANINGS)
    assert dict(re.findall(r"^\| \*\*(.*)\*\* \| (.*) \|$", text, re.M)) == MEANINGS


@pytest.fixture
def alter(tmp_path, monkeypatch):
    """Return a function that changes a copy of a published table."""
    monkeypatch.setattr(paper, "DATA", shutil.copytree(paper.DATA, tmp_path / "data"))
    look.SAID.clear()

    def change(table, edit):
        path = tmp_path / f"data/published/{table}.csv"
        edit(pd.read_csv(path)).to_csv(path, index=False)

    return change


def claims(changes):
    return lambda table: table.assign(value=table.name.map(changes).fillna(table.value))


def scaled(*columns):
    return lambda table: table.assign(**{column: 1.5 * table[column] + 0.2 for column in columns})


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("chapter", "table", "edit", "keys"),
    [
        ("theory", "claims", claims({"power integral": "gamma(1 + alpha)/sigma"}), "integral"),
        (
            "proof",
            "claims",
            claims({"normality bound": "-1/2", "step 2 bound": "-(1 + alpha)/alpha"}),
            "region step",
        ),
        ("variance", "claims", claims({"shape variance at 0.9": "1.41"}), "figure"),
        (
            "influence",
            "claims",
            claims({"location influence at -1.53": "0.5 0.2 -0.4", "bounded for alpha above": "0.43"}),
            "positive bounded",
        ),
        ("efficiency", "efficiency", scaled("0.1", "0.2", "0.3"), "table"),
        pytest.param(
            "uk",
            "uk_fits",
            scaled("loc", "scale", "level_100", "w1", "se_shape"),
            "density qq curve w1 level shape loc scale",
            marks=pytest.mark.archive,
        ),
        pytest.param("uk", "claims", claims({"record lengths": "46 68"}), "map", marks=pytest.mark.archive),
    ],
)
def test_a_verdict_changes_with_the_published_values(alter, chapter, table, edit, keys):
    source = BY_NAME[chapter]
    alter(table, edit)
    with contextlib.chdir(source.parent), warnings.catch_warnings(action="ignore"):
        exec("\n".join(cell.source for cell in code_cells(read(source))), {})
    before = said(nbformat.read(source.with_suffix(".ipynb"), 4))
    assert [key for key in keys.split() if look.SAID[key] == before[key]] == []


@pytest.mark.statistical
def test_the_simulations_verdicts_do_too(alter):
    results, keys = study.run_setting(100, 0.1), ["x_positive", "x_zero", "x_negative", "x_failures"]
    sweeps.judge(results, 100, 0.1, "x")
    before = [look.SAID[key] for key in keys]
    alter("orderings", lambda table: table.assign(better=table.worse, worse=table.better))
    alter("failures", lambda table: table.assign(**dict.fromkeys(sweeps.EVERY, 500)))
    sweeps.judge(results, 100, 0.1, "x")
    assert set(before[:3]) <= GOOD
    assert not GOOD & {look.SAID[key] for key in keys}
    assert look.SAID["x_failures"] != before[3]
