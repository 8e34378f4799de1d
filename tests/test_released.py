"""Every name that a released `__all__` held, or that a released guide imported, at the path it had then."""

import importlib
from pathlib import Path

import pytest

NAMES = (Path(__file__).parent / "released_imports.txt").read_text().split()


@pytest.mark.parametrize("name", NAMES)
def test_a_released_import_still_works(name):
    module, _, attribute = name.rpartition(".")
    assert hasattr(importlib.import_module(module), attribute)
