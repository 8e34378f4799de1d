"""Writes the API reference from the package's source, and from the units and shapes in _units.toml."""

import ast
import dataclasses
import importlib
import inspect
import pkgutil
import re
import tomllib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pklens_nb as pk
from pklens_nb.scene.light import LightProfile
from pklens_nb.scene.mass import MassProfile
from pklens_nb.scene.psf import PSF
from pklens_nb.theory.modes import Basis

UNITS = tomllib.loads(Path(__file__).with_name("_units.toml").read_text(encoding="utf-8"))
LAYERS = ("scene", "theory", "fitting", "analysis", "io", "app", "studies")
PROTOCOLS = (MassProfile, LightProfile, PSF, Basis)
SPECIAL_METHODS = ("__call__", "__getitem__")
# A longer default, such as a whole cosmology, is shown as "...".
LONGEST_DEFAULT = 30
# astropy's symbols that a reader might not know.
SPELLED_OUT = {
    "ct": "counts",
    "d": "days",
    "AA": "Å",
    "mag": "AB magnitude",
    "Msun": "M☉",
    "arcsec2": "arcsec²",
}

# Names that have no docstring of their own.
OTHERS = {
    "INSTRUMENTS": f"The presets, each an `Instrument`, by name: {', '.join(pk.INSTRUMENTS)}.",
    "Spectrum": "Any function from an array of k (1/arcsec) to the power P (arcsec²), in the same shape.",
    "main": "The `pklens` command.",
}


class Value(NamedTuple):
    """An argument, attribute or result. `scopes` are the tables of _units.toml that may describe it."""

    name: str
    type: str
    scopes: tuple[str, ...]
    converted_to: str | None = None
    about: str = ""

    @property
    def is_numeric(self) -> bool:
        return self.is_array or bool(re.search(r"\b(float|Point|Quantity|Q?Table)\b", self.type))

    @property
    def is_array(self) -> bool:
        return "Array" in self.type

    @property
    def unit(self) -> str | None:
        """Its entry in _units.toml, or else the unit that the code converts it to."""
        entries = [UNITS.get(scope, {}).get(self.name) for scope in self.scopes]
        if self.is_numeric:
            if not self.is_array:
                entries.append(SPELLED_OUT.get(self.converted_to, self.converted_to))
            entries.append(UNITS["anywhere"].get(self.name))
        return next(filter(None, entries), None)


class Entry(NamedTuple):
    """A public function or class, or a method."""

    name: str
    signature: str
    about: str
    values: list[Value]
    methods: list["Entry"]


def public_names() -> Iterator[tuple[Any, str]]:
    """Each exported name with its module, layer by layer."""
    for layer in LAYERS:
        package = importlib.import_module(f"pklens_nb.{layer}")
        modules = [
            importlib.import_module(f"{package.__name__}.{found.name}")
            for found in pkgutil.iter_modules(package.__path__)
        ]
        named = [(module, name) for module in modules for name in module.__all__]
        yield from sorted(named, key=lambda pair: pair[1].lower())


@cache
def _definitions(module_name: str) -> dict[str, Any]:
    """Types are read from the source, where an alias such as ArrayLike is still one word."""
    tree = ast.parse(inspect.getsource(importlib.import_module(module_name)))
    return {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)}


def _conversions(node: Any) -> dict[str, str | None]:
    calls = [item for item in node.decorator_list if ast.unparse(item).startswith("converts(")]
    return {word.arg: getattr(word.value, "value", None) for call in calls for word in call.keywords}


def _signature(thing: Any) -> str:
    shown = []
    for parameter in inspect.signature(thing).parameters.values():
        default = parameter.default
        if default is not parameter.empty and len(repr(default)) > LONGEST_DEFAULT:
            default = ...
        if parameter.name != "self":
            shown.append(parameter.replace(annotation=parameter.empty, default=default))
    return re.sub(r"Ellipsis|<factory>", "...", str(inspect.Signature(shown)))


def _function(thing: Any, node: ast.FunctionDef, scopes: tuple[str, ...]) -> Entry:
    conversions = _conversions(node)
    values = [
        Value(argument.arg, ast.unparse(argument.annotation), scopes, conversions.get(argument.arg))
        for argument in (*node.args.args, *node.args.kwonlyargs)
        if argument.annotation
    ]
    values.append(Value("returns", ast.unparse(node.returns), scopes))
    return Entry(node.name, _signature(thing), inspect.getdoc(thing) or "", values, [])


def _promised(kind: type, method: str) -> str:
    """What the protocol that a class follows says of one of its methods."""
    for protocol in PROTOCOLS:
        names = [name for name in vars(protocol) if not name.startswith("_")]
        if method in names and all(hasattr(kind, name) for name in names):
            return inspect.getdoc(getattr(protocol, method))
    return ""


def _method_of(kind: type, node: ast.FunctionDef, scopes: tuple[str, ...]) -> Entry:
    within = (*(f"{scope}.{node.name}" for scope in scopes), node.name)
    entry = _function(getattr(kind, node.name), node, within)
    if node.name in SPECIAL_METHODS:
        # Python would lend these the docstring of `type` or `tuple`.
        return entry._replace(about=ast.get_docstring(node) or "")
    return entry._replace(about=entry.about or _promised(kind, node.name))


def _class(kind: type) -> Entry:
    lineage = [base for base in kind.__mro__ if base.__module__.startswith("pklens_nb.")]
    scopes = tuple(base.__name__ for base in lineage)
    values, methods = {}, {}
    for base in reversed(lineage):
        node = _definitions(base.__module__)[base.__name__]
        for item in node.body:
            if isinstance(item, ast.AnnAssign):
                name = item.target.id
                values[name] = Value(name, ast.unparse(item.annotation), scopes, _conversions(node).get(name))
            elif not isinstance(item, ast.FunctionDef):
                continue
            elif item.name == "__init__":
                values |= {value.name: value for value in _function(kind, item, scopes).values[:-1]}
            elif any(ast.unparse(decorator).endswith("property") for decorator in item.decorator_list):
                about = ast.get_docstring(item) or ""
                values[item.name] = Value(item.name, ast.unparse(item.returns), scopes, about=about)
            elif not item.name.startswith("_") or item.name in SPECIAL_METHODS:
                methods[item.name] = _method_of(kind, item, scopes)
    built = dataclasses.is_dataclass(kind) or issubclass(kind, tuple) or "__init__" in vars(kind)
    signature = _signature(kind) if built and not getattr(kind, "_is_protocol", False) else ""
    public = [value for name, value in values.items() if not name.startswith("_")]
    about = ast.get_docstring(_definitions(kind.__module__)[kind.__name__]) or ""
    return Entry(kind.__name__, signature, about, public, list(methods.values()))


def describe(module: Any, name: str) -> Entry:
    """All that the reference says of one name."""
    thing = getattr(module, name)
    if name in OTHERS:
        return Entry(name, "", OTHERS[name], [], [])
    if inspect.isclass(thing):
        return _class(thing)
    if inspect.isfunction(thing):
        return _function(thing, _definitions(module.__name__)[name], (name,))
    return Entry(name, "", "", [], [])


def _prose(text: str) -> str:
    """A docstring's paragraphs, safe in Markdown."""
    return re.sub(r"`[^`]*`|([*^|$])", lambda found: "\\" + found[1] if found[1] else found[0], text)


def _one_line(text: str) -> str:
    return " ".join(_prose(text).split())


@cache
def _sections() -> set[str]:
    return {name for _, name in public_names()}


def _linked(annotation: str) -> str:
    """A type, with a link for each public name in it."""
    # A quoted class is a forward reference; any other quoted word is a literal.
    text = re.sub(r"'([A-Z]\w*)'", r"\1", annotation)
    text = re.sub(r"'([^']*)'", r'`"\1"`', text)
    text = text.replace(" | ", " or ").replace("[", "\\[").replace("]", "\\]")
    return re.sub(
        r"\w+", lambda word: f"[{word[0]}](#{word[0]})" if word[0] in _sections() else word[0], text
    )


def _table(entry: Entry) -> list[str]:
    if not entry.values:
        return []
    lines = ["| Name | Type | Unit; shape |", "|----|------|--------|"]
    for value in entry.values:
        name = "*returns*" if value.name == "returns" else f"`{value.name}`"
        said = ". ".join(filter(None, (value.unit, value.about)))
        lines.append(f"| {name} | {_linked(value.type)} | {_one_line(said)} |")
    return ["\n".join(lines)]


def _method(entry: Entry) -> str:
    units = [
        f"{'Returns' if value.name == 'returns' else f'`{value.name}`'}: {value.unit}."
        for value in entry.values
        if value.unit
    ]
    call = f"**`{entry.name}`**`{entry.signature}` → {_linked(entry.values[-1].type)}"
    return "- " + "\\\n  ".join(filter(None, (call, _one_line(entry.about), " ".join(units))))


def _section(module: Any, name: str) -> list[str]:
    entry = describe(module, name)
    home = "pk" if name in pk.__all__ else module.__name__
    notebook = re.search(r"File to edit: \S*?nbs/(\S+\.ipynb)", inspect.getsource(module))[1]
    return [
        f"### {name} {{#{name}}}",
        f"`{home}.{name}{entry.signature}` ([source](../{notebook}))",
        _prose(entry.about),
        *_table(entry),
        "\n".join(map(_method, entry.methods)),
    ]


def reference() -> str:
    """The whole reference, as Markdown."""
    blocks = []
    for module, name in public_names():
        heading = f"## The {module.__name__.split('.')[1]} package"
        if heading not in blocks:
            blocks.append(heading)
        blocks += _section(module, name)
    return "\n\n".join(filter(None, blocks))
