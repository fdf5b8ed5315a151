"""Answers quote requests, with no database."""

import json
from collections.abc import Mapping
from typing import Any

from tariffs.common.errors import Refused, quoted
from tariffs.rating.engine import price
from tariffs.rating.request import read_request
from tariffs.rating.tariff import Tariff, factor_names


def answer(line: str, catalog: Mapping[str, Tariff]) -> dict[str, Any]:
    """The priced bill for one line of JSON, or {"error": cause}."""
    try:
        request = read_request(_parse(line))
        if request.tariff not in catalog:
            known = ", ".join(sorted(catalog))
            raise Refused(f"unknown tariff {quoted(request.tariff)}; the tariffs are {known}")
        # A misspelt optional factor would otherwise drop its line without a word.
        if unknown := request.factors.keys() - factor_names(list(catalog.values())):
            names = ", ".join(catalog[request.tariff].factors) or "none"
            raise Refused(f"unknown factor {quoted(min(unknown))}; {request.tariff} uses {names}")
        priced = price(catalog[request.tariff], request.determinants())
    except Refused as refusal:
        return {"error": str(refusal)}
    return {
        "total": str(priced.total),
        "late_charge": str(priced.late_charge),
        "lines": [line.as_json() for line in priced.lines],
    }


def _parse(line: str) -> object:
    try:
        return json.loads(
            line, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_unique
        )
    except json.JSONDecodeError as error:
        raise Refused(f"not valid JSON: {error.msg} at character {error.pos + 1}") from None
    except RecursionError:
        raise Refused("not valid JSON: nested too deeply") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise Refused(f"the key {quoted(key)} is given twice")
        found[key] = value
    return found
