"""The tariff format as a JSON Schema, made from the models that read a file."""

from functools import cache
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from tariffs.rating.tariff import Tariff
from tariffs.rating.units import UNIT_NAMES

# What pydantic calls a limit that it puts on a value after reading it.
_LIMITS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


class _AsWritten(GenerateJsonSchema):
    """A file's scalars are read as text, so 250 may be a meter's size and "1.5" a rate."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        return super().str_schema(schema) | {"type": ["string", "number", "boolean"]}

    def decimal_schema(self, schema: core_schema.DecimalSchema) -> JsonSchemaValue:
        return {"type": ["number", "string"], "pattern": r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"}

    def int_schema(self, schema: core_schema.IntSchema) -> JsonSchemaValue:
        return super().int_schema(schema) | {"type": ["integer", "string"], "pattern": r"^\d+$"}

    def bool_schema(self, schema: core_schema.BoolSchema) -> JsonSchemaValue:
        return {"enum": [True, False, "yes", "no"]}


def _tidied(node: Any) -> Any:
    if isinstance(node, list):
        return [_tidied(each) for each in node]
    if not isinstance(node, dict):
        return node
    tidy = {_LIMITS.get(key, key): _tidied(value) for key, value in node.items()}
    tidy.pop("discriminator", None)  # OpenAPI's word, which JSON Schema lacks.
    if tidy.get("default", ...) is None:
        del tidy["default"]
    return tidy


@cache
def tariff_schema() -> dict[str, Any]:
    """It checks a file's keys and the kinds of their values. Importing checks the rest."""
    schema = _tidied(Tariff.model_json_schema(schema_generator=_AsWritten))
    schema["properties"]["unit"]["enum"] = list(dict.fromkeys([*UNIT_NAMES, *UNIT_NAMES.values()]))
    return {"$schema": _AsWritten.schema_dialect, **schema, "title": "A gasbill tariff"}
