"""How a notebook becomes a page of the site: nbdev processors, named by `procs` in settings.ini."""

import ast
import re
import runpy
from pathlib import Path

from execnb.nbio import NbCell, mk_cell
from nbdev.frontmatter import FrontmatterProc
from nbdev.process import Processor

HEADING = re.compile(r"# .*\n*(?:> .*\n?)?")
# A table's length, and its row of data types.
ASTROPY_EXTRAS = re.compile(
    r"<i>Q?Table length=\d+</i>"
    r"|<thead><tr>(?:<th>(?:(?:float|int|str)\d+|bool|object)</th>)+</tr></thead>"
)
EXPORTED = {"export", "exporti", "exports"}


class Title(FrontmatterProc):
    """Take the title and summary from the first cell, and keep the rest of it, which nbdev would drop."""

    def begin(self) -> None:
        super().begin()
        first = self.nb.cells[0]
        heading = HEADING.match(first.source)
        if heading is None:
            raise ValueError(f"{self.nb.path_} must start with '# Title'.")
        self.nb.cells.insert(0, mk_cell(heading.group(), "markdown"))
        first.source = first.source[heading.end() :]


class Refresh(Processor):
    """Write the API page afresh, and as text, so that the site never lags the code and lists each name."""

    def begin(self) -> None:
        page = Path(self.nb.path_)
        if page.name == "api.ipynb":
            reference = runpy.run_path(str(page.with_name("_api.py")))["reference"]
            self.nb.cells = [cell for cell in self.nb.cells if cell.cell_type != "code"]
            self.nb.cells.append(mk_cell(reference(), "markdown"))


def plain_html(cell: NbCell) -> None:
    """Give an astropy table one head, which Quarto can style. Passed as Markdown, HTML needs no script from the web."""
    for output in cell.get("outputs", []):
        if "text/html" in output.get("data", {}):
            html = ASTROPY_EXTRAS.sub("", "".join(output["data"]["text/html"]))
            html = re.sub(r' id="table\d+" class="[^"]*"', "", html)
            html = re.sub(r"</thead>\s*<thead>", "", html)
            output["data"] = {"text/markdown": [f"```{{=html}}\n{html}\n```"]}


def fold_code(cell: NbCell) -> None:
    """Show exported code, which nbdev would hide, and fold away imports and the code that lays out tables."""
    if cell.cell_type != "code":
        return
    exported = EXPORTED & cell.directives_.keys()
    if "default_exp" in cell.directives_:
        cell.source = None
    elif all(isinstance(line, ast.Import | ast.ImportFrom) for line in ast.parse(cell.source).body):
        summary = "Library imports" if exported else "Imports"
        cell.source = f"#| code-fold: true\n#| code-summary: {summary}\n{cell.source}"
    elif exported:
        cell.source = f"#| code-fold: show\n#| code-summary: Library code\n{cell.source}"
    elif "Markdown(" in cell.source:
        cell.source = f"#| code-fold: true\n{cell.source}"
