import os
import shutil
import subprocess
import sys

import grimp
import pytest

from robustgev._kernels.cache import KERNEL_LAYERS, source_digest
from tests.outside import ROOT

_PROGRAM = """
import robustgev as rg
from robustgev._kernels.formulas import fill_reduced
print(f"{rg.GEV(0, 1, 0).cdf(0):.4f}", sum(fill_reduced.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(
    ("suffix", "spoil"),
    [
        ("nbi", lambda data: b""),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: data[:900] + bytes(byte ^ 1 for byte in data[900:964]) + data[964:]),
    ],
)
def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, suffix, spoil):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", _PROGRAM], env=environment, text=True).split()

    run()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(spoil(path.read_bytes()))
    assert [run(), run()] == [["0.3679", "0"], ["0.3679", "1"]]


def test_the_digest_follows_a_constant(tmp_path):
    copy = shutil.copytree(
        ROOT / "robustgev", tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__")
    )
    assert source_digest(copy) == source_digest()
    with (copy / "_kernels/status.py").open("a") as file:
        file.write("MIN_SIZE = 6")
    assert source_digest(copy) != source_digest()


def test_the_digest_covers_all_that_a_kernel_can_use():
    """Compiled code may use any global of its module, so take all that those modules import."""
    graph, package = grimp.build_graph("robustgev", cache_dir=None), ROOT / "robustgev"
    compiled = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in package.rglob("*.py")
        if any(mark in path.read_text("utf-8") for mark in ("@kernel", "@compiled", "@register_jitable"))
    }
    used = compiled.union(*map(graph.find_upstream_modules, compiled))
    assert "robustgev._kernels.status" in used
    assert {name.split(".")[1] for name in used} <= set(KERNEL_LAYERS)
