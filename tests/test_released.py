"""The imports that a released manual shows (README, tutorials, reference and API pages) keep working."""

import importlib
from pathlib import Path

import pytest

NAMES = (Path(__file__).parent / "released_imports.txt").read_text().split()


@pytest.mark.parametrize("name", NAMES)
def test_a_released_import_still_works(name):
    module, _, attribute = name.rpartition(".")
    assert hasattr(importlib.import_module(module), attribute)
