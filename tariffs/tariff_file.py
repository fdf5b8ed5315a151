"""Reads tariff files, and names the line and the cause of anything wrong in one."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.text import decode, open_input
from tariffs.rating.attributes import Declared, value_key
from tariffs.rating.tariff import Tariff
from tariffs.rating.values import explain, path_text, real_errors

SHIPPED = Path(__file__).parent / "shipped"
SUFFIXES = (".yaml", ".yml", ".json")
MAX_BYTES = 2 * 2**20
MAX_DEPTH = 20
MAX_VALUES = 500_000

Place = tuple[str | int, ...]


def read_tariff(path: Path) -> Tariff:
    with open_input(path) as file:
        return parse_tariff(file.read(MAX_BYTES + 1), str(path))


def parse_tariff(content: bytes, name: str) -> Tariff:
    if len(content) > MAX_BYTES:
        raise Refused(f"{name}: larger than the limit of 2 MB for a tariff file")
    document = _Document(decode(content, name), name)
    try:
        return Tariff.model_validate(document.data)
    except ValidationError as invalid:
        found = map(explain, real_errors(invalid.errors()))
        raise Refused("\n".join(document.message(*each) for each in found)) from None


def read_tariffs(path: Path) -> list[Tariff]:
    """The tariff in a file, or all those in a folder and below it."""
    if not path.is_dir():
        return [read_tariff(path)]
    found: dict[str, tuple[Path, Tariff]] = {}
    for file in sorted(path.rglob("*")):
        if file.suffix.lower() in SUFFIXES and not file.name.startswith("."):
            tariff = read_tariff(file)
            if tariff.key in found:
                raise Refused(f"{file}: {tariff.key} is also in {found[tariff.key][0]}")
            found[tariff.key] = file, tariff
    if not found:
        raise Refused(f"{path}: holds no tariff files ({', '.join(SUFFIXES)})")
    return [tariff for _, tariff in found.values()]


@cache
def shipped_tariffs() -> tuple[Tariff, ...]:
    return tuple(read_tariffs(SHIPPED))


def with_shipped(tariffs: Iterable[Tariff]) -> dict[str, Tariff]:
    """The shipped tariffs and these, by key. New versions of a shipped one join its own."""
    catalog = {tariff.key: tariff for tariff in shipped_tariffs()}
    for tariff in tariffs:
        known = catalog.get(tariff.key)
        catalog[tariff.key] = merged(known, tariff) if known else tariff
    return catalog


def merged(known: Tariff, update: Tariff) -> Tariff:
    """A file with only some of the versions changes only those, and the settings it states."""
    versions = {version.effective: version for version in (*known.versions, *update.versions)}
    if len(versions) == len(update.versions):
        return update
    if update.unit != known.unit:
        raise Refused(f"{known.key} has other versions in {known.unit}, not in {update.unit}.")
    stated = {name: getattr(update, name) for name in update.model_fields_set - {"versions"}}
    in_order = sorted(versions.values(), key=lambda version: version.effective is not None)
    if "attributes" in stated:
        stated["attributes"] = _joined(known.attributes, update.attributes)
    try:
        return known.with_versions(in_order, **stated)
    except ValidationError as invalid:
        cause = explain(invalid.errors()[0])[1]
        raise Refused(f"This does not fit the other versions of {known.key}: {cause}.") from None


def _joined(known: Mapping[str, Declared], stated: Mapping[str, Declared]) -> dict[str, Declared]:
    """The other versions keep the attributes and the choices that they were written for."""
    joined = {**known, **stated}
    for name, choices in stated.items():
        if isinstance(choices, tuple) and isinstance(earlier := known.get(name), tuple):
            keys = set(map(value_key, choices))
            joined[name] = (*choices, *(each for each in earlier if value_key(each) not in keys))
    return joined


class _Document:
    """YAML as dicts, lists and the scalars' own text, so that no number meets a float."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.lines: dict[Place, int] = {}
        self.values = 0
        if text.lstrip().startswith("{"):
            text = text.replace("\t", " ")  # JSON may be indented with tabs; YAML may not.
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            cause = ", ".join(filter(None, (error.context, error.problem)))
            raise Refused(f"{name}{line}: not valid YAML: {cause}") from None
        except (yaml.YAMLError, ValueError, OverflowError) as error:
            raise Refused(f"{name}: not valid YAML: {str(error).splitlines()[0]}") from None
        except RecursionError:
            raise Refused(f"{name}: nested deeper than the limit of {MAX_DEPTH}") from None
        if root is None:
            raise Refused(f"{name}: the file is empty")
        self.data = self._build(root, (), 0)

    def message(self, place: Place, cause: str) -> str:
        known = next(place[:n] for n in range(len(place), -1, -1) if place[:n] in self.lines)
        where = f"{self.name}, line {self.lines[known]}"
        return f"{where}: {path_text(place)}: {cause}" if place else f"{where}: {cause}"

    def _build(self, node: yaml.Node, place: Place, depth: int) -> Any:
        self.lines.setdefault(place, node.start_mark.line + 1)
        self.values += 1
        if depth > MAX_DEPTH:
            raise Refused(self.message(place[:2], f"nested deeper than the limit of {MAX_DEPTH}"))
        if self.values > MAX_VALUES:
            raise Refused(f"{self.name}: expands to more than the limit of {MAX_VALUES:,} values")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python/" in node.tag:
            raise Refused(self.message(place, f"the tag {quoted(node.tag)} is not allowed"))
        if isinstance(node, yaml.SequenceNode):
            return [self._build(item, (*place, n), depth + 1) for n, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place, depth + 1)
        return None if node.tag.endswith(":null") else node.value

    def _mapping(self, node: yaml.MappingNode, place: Place, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise Refused(self.message(place, "a key must be plain text"))
            if key.tag.endswith(":merge"):
                base = self._build(value, place, depth)
                if not isinstance(base, dict):
                    raise Refused(self.message(place, "<< takes one mapping"))
                inherited |= base
                continue
            here = (*place, key.value)
            self.lines[here] = key.start_mark.line + 1
            if key.value in own:
                raise Refused(self.message(here, "this key is given twice"))
            own[key.value] = self._build(value, here, depth)
        return inherited | own
