"""Statements as tagged PDF. Typst gets them as JSON, so no customer's text is ever markup."""

import json
import threading
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache, lru_cache, partial
from typing import Any

import typst
from django.conf import settings

from billing.statements.paper.fonts import MISSING, WESTERN, font_folders
from billing.statements.paper.packing import packed
from billing.statements.stationery import Stationery
from billing.statements.words import Words

_PROBE = b'#set document(title: "x")\n#set text(font: "Source Sans Pro")\n#sys.inputs.text'
_in_use = threading.Lock()


@cache
def _compiler() -> typst.Compiler:
    """One is reused, because finding the fonts costs far more than a statement does."""
    root = settings.BASE_DIR / "templates/statements"
    return typst.Compiler(root=root, font_paths=[*font_folders()])


class _Failed(Exception):
    pass


def _compile(source: bytes, made_at: datetime | None = None, /, **inputs: str) -> bytes:
    timestamp = int(made_at.timestamp()) if made_at else None
    try:
        with _in_use:
            pdf = _compiler().compile(
                source, sys_inputs=inputs, format="pdf", pdf_standards=["ua-1"], timestamp=timestamp
            )
    except BaseException as error:
        # Some text makes Typst panic, and a panic's class is not one that can be imported.
        if isinstance(error, typst.TypstError) or type(error).__name__ == "PanicException":
            raise _Failed(f"The statement's template failed: {error}") from error
        raise
    assert isinstance(pdf, bytes)
    return packed(pdf)


@cache
def _shown(character: str) -> str:
    try:
        _compile(_PROBE, text=f"a{character}")
    except _Failed:
        return MISSING
    return character


def _changed(data: Any, change: Callable[[str], str]) -> Any:
    if isinstance(data, str):
        return change(data)
    if isinstance(data, dict):
        return {key: _changed(value, change) for key, value in data.items()}
    return [_changed(each, change) for each in data] if isinstance(data, list | tuple) else data


def _degraded(data: Any, shown: Callable[[str], str]) -> Any:
    return _changed(data, lambda text: "".join(c if c in WESTERN else shown(c) for c in text))


def _on_one_line(text: str) -> str:
    return text if text.isprintable() else " ".join(text.split())


@lru_cache(maxsize=8)
def _as_numbers(logo: bytes | None) -> str:
    return json.dumps(list(logo or b""))


def tagged_pdf(
    words: Sequence[Words],
    stationery: Stationery,
    logos: dict[int, bytes | None] | None = None,
    made_at: datetime | None = None,
) -> bytes:
    """A character that no font on the machine has is printed as [?], and fails nothing.

    `logos`, by utility, are for statements of more than one. With `made_at`, the same words
    give the same bytes each time.
    """
    logos = logos or {each["utility_id"]: stationery.logo for each in words}
    printed = partial(
        _compile,
        stationery.template.encode(),
        made_at,
        stationery=json.dumps(stationery.as_json()),
        logos=json.dumps({utility: _as_numbers(logo) for utility, logo in logos.items()}),
    )
    data = _changed(list(words), _on_one_line)
    try:
        return printed(statements=json.dumps(data))
    except _Failed:
        pass
    try:
        return printed(statements=json.dumps(_degraded(data, _shown)))
    except _Failed:  # Characters that each have a glyph can still fail in combination.
        return printed(statements=json.dumps(_degraded(data, lambda _: MISSING)))
