"""Released modules that now live elsewhere. Importing the old name gives the names of its successors."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

SUCCESSORS = {
    "pklens_nb.analysis.modelling": ("pklens_nb.fitting.options", "pklens_nb.fitting.modelling"),
    "pklens_nb.io.workbench": ("pklens_nb.studies.workbench", "pklens_nb.studies.cache"),
}


class _Forwarder:
    """An import finder and loader for the old names alone."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in SUCCESSORS else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        public: list[str] = []
        for successor in map(import_module, SUCCESSORS[module.__name__]):
            vars(module).update({k: v for k, v in vars(successor).items() if not k.startswith("__")})
            public += successor.__all__
        vars(module)["__all__"] = public


sys.meta_path.append(_Forwarder())
