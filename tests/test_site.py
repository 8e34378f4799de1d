"""The pages of the manual: their titles, their links and their place in the sidebar."""

import json
import re
import runpy
from pathlib import Path
from urllib.parse import unquote

import astropy.units as u
import pytest
from astropy.table import QTable

TOP = Path(__file__).resolve().parent.parent
NBS = TOP / "nbs"
PAGES = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)


def cells(page):
    return json.loads(page.read_text())["cells"]


def prose(page):
    """A page's Markdown, that of its outputs included, without code blocks."""
    if page.suffix == ".md":
        parts = [page.read_text()]
    else:
        parts = []
        for cell in cells(page):
            if cell["cell_type"] == "markdown":
                parts.append("".join(cell["source"]))
            for output in cell.get("outputs", []):
                parts.append("".join(output.get("data", {}).get("text/markdown", [])))
    return re.sub(r"```.*?```", "", "\n\n".join(parts), flags=re.S)


def anchors(page):
    """The targets in a page: explicit ones, and those that pandoc makes of headings."""
    text = prose(page)
    headings = [re.sub(r"[^\w\s.-]", "", line).lower() for line in re.findall(r"^#+ (.*)", text, flags=re.M)]
    return {"-".join(heading.split()) for heading in headings} | set(re.findall(r"\{#([\w.-]+)", text))


def broken_links(page, top):
    """The links of a page that lead nowhere. A notebook's must lead to a file under `top`, or the site lacks it."""
    text = re.sub(r"\$\$.*?\$\$|\$[^$\n]+\$", "", prose(page), flags=re.S)
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text):
        name, _, anchor = unquote(link).partition("#")
        target = (page.parent / name).resolve() if name else page
        found = target.exists() if page.suffix == ".md" else target.is_file() and target.is_relative_to(top)
        if not found or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


def test_every_link_leads_somewhere():
    broken = {str(page.relative_to(TOP)): broken_links(page, NBS) for page in [*PAGES, *TOP.glob("*.md")]}
    assert not {page: links for page, links in broken.items() if links}


@pytest.mark.parametrize("link", ["gone.ipynb", "page.ipynb#no-such-heading", ".", "../outside.txt"])
def test_a_broken_link_is_found(link, tmp_path):
    (tmp_path / "outside.txt").touch()
    page = tmp_path / "nbs" / "page.ipynb"
    page.parent.mkdir()
    source = f"## A heading, too\n[good](page.ipynb#a-heading-too) [bad]({link})"
    page.write_text(json.dumps({"cells": [{"cell_type": "markdown", "source": source}]}))
    assert broken_links(page, page.parent) == [link]


def test_every_page_has_a_title_and_a_summary():
    assert not [page.name for page in PAGES if not re.match(r"# .+\n+> .", "".join(cells(page)[0]["source"]))]


def test_no_page_stores_a_raw_warning():
    """Python prints one with the path of the machine that ran the cell."""
    assert not [page.name for page in PAGES if re.search(r"\.py:\d+: \w*Warning", page.read_text())]


def test_no_two_pages_share_an_address():
    """nbdev drops the number from a notebook's name."""
    addresses = [page.with_name(re.sub(r"^\d+[a-z0-9]*_", "", page.name.lower())) for page in PAGES]
    assert len(set(addresses)) == len(PAGES)


def test_every_folder_is_in_the_sidebar():
    listed = re.findall(r"contents: (\w+)/\*\*", (NBS / "_quarto.yml").read_text())
    assert listed == sorted({page.relative_to(NBS).parts[0] for page in PAGES if page.parent != NBS})


def test_every_folder_is_on_the_map():
    listed = re.findall(r"^\| `nbs/(\S+)` \|", (TOP / "CONTRIBUTING.md").read_text(), flags=re.M)
    assert listed == sorted({page.parent.relative_to(NBS).as_posix() for page in PAGES if page.parent != NBS})


def test_an_astropy_table_keeps_its_names_units_and_values():
    table = QTable({"name": ["a"], "k": [1.5] / u.arcsec, "count": [7], "used": [True]})
    cell = {"outputs": [{"data": {"text/html": [table._repr_html_()]}}]}
    runpy.run_path(str(NBS / "_pages.py"))["plain_html"](cell)
    (text,) = cell["outputs"][0]["data"]["text/markdown"]
    assert text.count("<thead>") == 1
    assert re.findall(r">([^<\n]+)<", text) == [
        "name",
        "k",
        "count",
        "used",
        "1 / arcsec",
        "a",
        "1.5",
        "7",
        "True",
    ]
