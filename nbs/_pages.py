"""How a notebook becomes a page of the site: nbdev processors, named by `procs` in settings.ini."""

import ast
import re
from pathlib import Path

from execnb.nbio import NbCell, mk_cell
from execnb.shell import CaptureShell
from nbdev.frontmatter import FrontmatterProc
from nbdev.process import Processor

HEADING = re.compile(r"# .*\n*(?:> .*\n?)?")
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
    """Run the API page, which is written from the code, so that the site never lags behind it."""

    def begin(self) -> None:
        page = Path(self.nb.path_)
        if page.name != "api.ipynb":
            return
        shell = CaptureShell(page.parent)
        for cell in self.nb.cells:
            shell.cell(cell)
            if shell.exc:
                raise RuntimeError(f"A cell of {self.nb.path_} failed.") from shell.exc


def fold_code(cell: NbCell) -> None:
    """Show exported code, which nbdev would hide, and fold away imports and the code that lays out tables."""
    if cell.cell_type != "code":
        return
    if "default_exp" in cell.directives_:
        cell.source = None
    elif all(isinstance(line, ast.Import | ast.ImportFrom) for line in ast.parse(cell.source).body):
        cell.source = f"#| code-fold: true\n#| code-summary: Imports\n{cell.source}"
    elif EXPORTED & cell.directives_.keys():
        cell.source = f"#| code-fold: show\n#| code-summary: Library code\n{cell.source}"
    elif "Markdown(" in cell.source:
        cell.source = f"#| code-fold: true\n{cell.source}"
