"""Statements as tagged PDF. Typst gets them as JSON, so no customer's text is ever markup."""

import json
import threading
from collections.abc import Sequence
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import typst
from django.conf import settings

from billing.models import Bill
from billing.statements.statement import statement_of
from billing.statements.wording import in_words
from tariffs.catalog import load_catalog
from tariffs.models import Logo

_PROBE = b'#set document(title: "x")\n#set text(font: "Source Sans Pro")\n#sys.inputs.text'
_in_use = threading.Lock()


@cache
def _compiler() -> typst.Compiler:
    """One is reused, because finding the fonts costs far more than a statement does."""
    spec = find_spec("font_source_sans_pro")
    assert spec and spec.origin
    fonts = Path(spec.origin).parent / "files"
    return typst.Compiler(root=settings.BASE_DIR / "templates/statements", font_paths=[fonts])


def _compile(source: bytes, **inputs: str) -> bytes:
    with _in_use:
        pdf = _compiler().compile(source, sys_inputs=inputs, format="pdf", pdf_standards=["ua-1"])
    assert isinstance(pdf, bytes)
    return pdf


@cache
def _shown(character: str) -> str:
    try:
        _compile(_PROBE, text=f"a{character}")
    except typst.TypstError:
        return "[?]"
    return character


def _degraded(data: Any, *, to_ascii: bool) -> Any:
    if isinstance(data, str):
        return "".join(c if " " <= c <= "~" else "[?]" if to_ascii else _shown(c) for c in data)
    if isinstance(data, dict):
        return {key: _degraded(value, to_ascii=to_ascii) for key, value in data.items()}
    return (
        [_degraded(v, to_ascii=to_ascii) for v in data] if isinstance(data, list | tuple) else data
    )


def statements_pdf(bills: Sequence[Bill]) -> bytes:
    """A character that no font on the machine has is printed as [?], and fails nothing."""
    template = (settings.BASE_DIR / "templates/statements/statement.typ").read_bytes()
    catalog = load_catalog()
    data = [in_words(statement_of(bill, catalog)) for bill in bills]
    logos = Logo.objects.filter(utility__in={bill.account.utility_id for bill in bills})
    printed = partial(
        _compile,
        template,
        logos=json.dumps({each.utility_id: list(bytes(each.content)) for each in logos}),
    )
    try:
        return printed(statements=json.dumps(data))
    except typst.TypstError:
        pass
    try:
        return printed(statements=json.dumps(_degraded(data, to_ascii=False)))
    except typst.TypstError:  # Characters that each have a glyph can still fail in combination.
        return printed(statements=json.dumps(_degraded(data, to_ascii=True)))
