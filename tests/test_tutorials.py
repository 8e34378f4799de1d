"""What every tutorial owes its reader."""

import ast
import json
import re
from pathlib import Path

import pytest

TOP = Path(__file__).parent.parent
PUBLIC = set((TOP / "tests" / "interface.txt").read_text().split())
TUTORIALS = sorted((TOP / "nbs" / "1_tutorials").glob("*.ipynb"))


@pytest.fixture(params=[TOP / "nbs" / "index.ipynb", *TUTORIALS], ids=lambda page: page.stem)
def cells(request):
    return json.loads(request.param.read_text())["cells"]


def code(cells):
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def figures(cells):
    """The positions of the cells that show a picture."""
    return [
        i
        for i, cell in enumerate(cells)
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", []))
    ]


def test_only_public_names_are_used(cells):
    source = "\n".join(code(cells))
    used = {f"pklens_nb.{name}" for name in re.findall(r"\bpk\.(\w+)", source)}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("pklens_nb"):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert used <= PUBLIC


def test_something_is_asserted_without_the_slow_cells(cells):
    assert any(re.search(r"^\s*assert", cell, flags=re.M) for cell in code(cells) if "#| slow" not in cell)


def test_a_picture_comes_within_ten_lines(cells):
    lines = "\n".join(code(cells[: figures(cells)[0] + 1])).splitlines()
    assert len([line for line in lines if line and not line.startswith("#")]) <= 10


def test_a_sentence_follows_every_figure(cells):
    for i in figures(cells):
        after = cells[i + 1]
        assert after["cell_type"] == "markdown" and not "".join(after["source"]).startswith("#")
