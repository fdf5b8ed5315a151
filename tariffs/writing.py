"""Writes a tariff as a file that reads back the same."""

import re
from typing import Any

import yaml

from tariffs.rating.tariff import Tariff

_PLAIN = {
    "int": re.compile(r"-?(0|[1-9]\d*)", re.ASCII),
    "float": re.compile(r"-?(0|[1-9]\d*)\.\d+", re.ASCII),
    "timestamp": re.compile(r"\d{4}-\d\d-\d\d", re.ASCII),
}


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.Node:
        """Numbers and dates arrive as text, and are written bare, with all their digits."""
        kind = next((kind for kind, shape in _PLAIN.items() if shape.fullmatch(text)), "str")
        return self.represent_scalar(f"tag:yaml.org,2002:{kind}", text)


_Dumper.add_representer(str, _Dumper.represent_text)


def as_yaml(tariff: Tariff) -> str:
    def stated(model: Any, *left_out: str) -> dict[str, Any]:
        return model.model_dump(mode="json", exclude_defaults=True, exclude=set(left_out))

    # A block's rate of 0 is its default too, and must still be written.
    versions = [
        version.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        for version in tariff.versions
    ]
    document = stated(tariff, "versions") | {"versions": versions}
    return yaml.dump(
        document,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
