"""What is shown fits its console and its figure."""

import io
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import pytest
from astropy.table import QTable
from astropy.utils.masked import Masked
from click.testing import CliRunner

import pklens_nb as pk
from pklens_nb.analysis.display import as_html, as_text
from pklens_nb.analysis.plots import overview
from pklens_nb.app.cli import main

LONG_NAME = "hst_10886_02_acs_wfc_f814w_" * 4 + "SDSSJ0252+0039_drc.fits"


@pytest.fixture(scope="module")
def result():
    return pk.load(Path(__file__).parent / "format_1")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_result_on_a_console_with_few_signs(result, monkeypatch, encoding):
    certain = replace(result, detection=result.detection._replace(p_value=1e-4))
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    print(certain)
    assert b"p <= 0.0001" in console.buffer.getvalue()


def test_a_command_on_a_cp1252_console(clean_set):
    shutil.copy("image.fits", "θ≤1.fits")
    outcome = CliRunner(charset="cp1252").invoke(main, ["inspect", "θ≤1.fits"], catch_exceptions=False)
    assert "theta<=1.fits" in outcome.stdout


def test_a_masked_cell_is_a_dash():
    table = QTable({"median": Masked([1.234e-6, 7.0] * u.arcsec**2, [False, True]), "values": ["a<b", "c"]})
    table["median"].info.format = ".2g"
    assert re.findall("<td>(.*?)</td>", as_html([table])) == ["1.2e-06", "a&lt;b", "--", "c"]
    assert [line.split() for line in as_text([table]).splitlines()[-2:]] == [["1.2e-06", "a<b"], ["--", "c"]]


def test_long_titles_stay_in_the_figure(result):
    (image,) = result.images
    named = replace(image, observation=replace(image.observation, name=LONG_NAME))
    headline = "Excess power, which is NOT evidence of substructure while these checks fail: " * 5
    whole = overview([named], result.summary()["bands"], headline, distances=None, truth=None)
    for figure in (whole, named.observation.plot().figure):
        figure.draw_without_rendering()
        titles = [text for text in (*figure.texts, *(ax.title for ax in figure.axes)) if text.get_text()]
        boxes = [title.get_window_extent() for title in titles]
        assert boxes and all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
