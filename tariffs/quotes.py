"""Answers quote requests, with no database."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from tariffs.common.errors import Refused, quoted
from tariffs.rating.engine import price
from tariffs.rating.lines import OTHER_SERVICE
from tariffs.rating.oddities import quote_warnings, tariff_warnings
from tariffs.rating.rate_taxes import with_rate_taxes
from tariffs.rating.request import Request, read_request
from tariffs.rating.tariff import Tariff, factor_names
from tariffs.rating.values import unknown

_tariff_warnings = lru_cache(maxsize=64)(tariff_warnings)


def answer(line: str, catalog: Mapping[str, Tariff]) -> dict[str, Any]:
    """The priced bill for one line of JSON, or {"error": cause}."""
    try:
        request = read_request(_parse(line))
        if request.tariff not in catalog:
            known = ", ".join(sorted(catalog))
            raise Refused(f"unknown tariff {quoted(request.tariff)}; the tariffs are {known}")
        # A misspelt optional factor would otherwise drop its line without a word.
        if strangers := request.factors.keys() - factor_names(list(catalog.values())):
            names = ", ".join(catalog[request.tariff].factors) or "none"
            raise Refused(f"unknown factor {quoted(min(strangers))}; {request.tariff} uses {names}")
        tariff = catalog[request.tariff]
        _check_tax_bases(request, tariff)
        priced = price(tariff, with_rate_taxes(tariff, request.determinants(tariff)))
    except Refused as refusal:
        return {"error": str(refusal)}
    warnings = [*quote_warnings(request, tariff), *_tariff_warnings(tariff)]
    return {
        "total": str(priced.total),
        "late_charge": str(priced.late_charge),
        "lines": [line.as_json() for line in priced.lines],
    } | ({"warnings": warnings} if warnings else {})


def _check_tax_bases(request: Request, tariff: Tariff) -> None:
    codes = [*dict.fromkeys(c.code for v in tariff.versions for c in v.charges), OTHER_SERVICE]
    for n, tax in enumerate(request.taxes):
        for code in tax.of or ():
            if code not in codes:
                raise Refused(f"taxes[{n}].of: {unknown('charge', code, codes)}")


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
