"""The commands and files that the README and the guides show, as typed."""

import importlib
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pklens_nb as pk

TOP = Path(__file__).parent.parent


def blocks(page, language):
    text = (TOP / page).read_text()
    if page.endswith(".ipynb"):
        text = "\n".join(
            "".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"
        )
    return re.findall(rf"```{language}\n(.*?)```", text, flags=re.S)


def run_commands(pklens, page):
    lines = [
        line
        for block in blocks(page, "sh")
        for line in block.replace("\\\n", " ").splitlines()
        if line.startswith("pklens ")
    ]
    assert lines
    for line in lines:
        outcome = pklens(*shlex.split(line, comments=True)[1:])
        assert outcome.exit_code == 0, (line, outcome.stderr)


def test_readme_python(data, monkeypatch):
    """The measurement itself is the one in `test_readme_on_a_real_lens`; here the calls are checked."""
    saved = pk.load(TOP / "tests" / "format_1")
    monkeypatch.setattr(
        pk, "measure", lambda seen, z_lens, z_source: saved if seen.grid.shape == (201, 201) else None
    )
    names = {}
    exec(blocks("README.md", "python")[0], names)
    assert names["result"] is saved


def test_demo(pklens, tmp_path):
    assert pklens("demo", "--out", tmp_path).exit_code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (
        summary["verdict"] == "excess"
        and (tmp_path / "overview.png").exists()
        and (tmp_path / "corner.png").exists()
    )
    assert all(band["low68"] / 3 < summary["truth"]["power"] < band["upper99"] for band in summary["bands"])


def test_readme_on_a_real_lens(pklens, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in (data / "slacs" / "J0252+0039").iterdir():
        Path(file.name).symlink_to(file)
    run_commands(pklens, "README.md")
    summary = json.loads(Path("j0252/summary.json").read_text())
    assert abs(summary["lens"]["einstein_radius"] / 1.04 - 1) < 0.05 and summary["verdict"] == "upper-limit"
    assert any("correlated noise" in warning for warning in summary["warnings"])
    (forecast,) = re.findall(r"`pklens (forecast .*?)`", (TOP / "README.md").read_text())
    assert "times the exposure" in pklens(*forecast.split()).stdout

    # The first tutorial measures the same lens, so its slow cells can run on this result.
    monkeypatch.setattr(pk, "measure", lambda observation, z_lens, z_source: pk.load("j0252"))
    names = {}
    for cell in json.loads((TOP / "nbs/1_tutorials/1_j0252.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert len(names["wide"].bands) == 1


def test_scene_file_to_mock_to_measurement(pklens, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scene.toml").write_text(blocks("nbs/1_tutorials/7_planning.ipynb", "toml")[0])
    run_commands(pklens, "nbs/1_tutorials/7_planning.ipynb")
    assert abs(pk.load("measured").mass[0].einstein_radius - 1.0) < 0.02


def test_help_imports_no_numerical_library():
    code = "import sys, pklens_nb.app.cli; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_the_library_needs_no_development_tool():
    code = "import sys, pklens_nb.app.commands; print({'nbdev', 'fastcore', 'lenstronomy', 'coolest', 'IPython'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_it_runs_where_numba_cannot_cache():
    code = "import pklens_nb as pk; print(pk.SIE(einstein_radius=2.0).deflection(1.0, 0.0)[0].round(6))"
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True, env=os.environ | nowhere).strip()
        == "2.0"
    )


def test_every_exported_name_resolves():
    assert all(getattr(pk, name) is not None for name in pk.__all__)
    with pytest.raises(AttributeError):
        pk.nothing


def test_imports_run_one_way():
    layers = ["scene", "theory", "fitting", "analysis", "io", "app", "studies"]
    for level, layer in enumerate(layers):
        for module in (TOP / "pklens_nb" / layer).glob("*.py"):
            used = re.findall(r"from (?:\.\.|pklens_nb\.)(\w+)", module.read_text())
            assert all(layers.index(name) <= level for name in used), module.name


def test_the_interface_is_the_one_promised():
    """A name may join interface.txt, but once released it may never leave."""
    found = {f"pklens_nb.{name}" for name in pk.__all__}
    for path in (TOP / "pklens_nb").glob("*/[!_]*.py"):
        module = f"pklens_nb.{path.parent.name}.{path.stem}"
        found |= {
            f"{module}.{name}" for name in set(importlib.import_module(module).__all__) - set(pk.__all__)
        }
    assert sorted(found) == (TOP / "tests" / "interface.txt").read_text().split()


def test_the_survey_guide(pklens, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("J0252+0039").symlink_to(data / "slacs" / "J0252+0039")
    Path("lenses.csv").write_text(blocks("nbs/1_tutorials/6_many_lenses.ipynb", "text")[0])
    run_commands(pklens, "nbs/1_tutorials/6_many_lenses.ipynb")
    summary, alone = json.loads(Path("survey/summary.json").read_text()), pk.load("survey/lenses/J0252+0039")
    assert summary["lenses"][0]["in_joint"] and summary["verdict"] == "upper-limit"
    assert 0.5 < summary["bands_kpc"][2]["upper95"] / alone.bands_kpc["upper95"][2].value < 2
