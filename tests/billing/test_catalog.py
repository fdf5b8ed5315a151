"""The Spanish catalog is whole and compiled. None of this needs gettext's programs."""

import ast
import gettext
import re
from functools import cache

import polib
from django.conf import settings
from django.utils.translation.template import templatize

FOLDER = settings.BASE_DIR / "billing" / "locale" / "es" / "LC_MESSAGES"
PLAIN = {"_", "gettext", "gettext_lazy", "gettext_noop"}
PLACEHOLDER = re.compile(r"\{[^{}]*\}|%\(\w+\)s|%[sd]|</?\w+")
# What templatize leaves of a tag: a call, among filler.
STRING = r"""u?(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")"""
CALL = re.compile(rf"\b(?:n?p?gettext|_)\((?:{STRING}, ?)*(?:{STRING}|count)\)")


def calls_in(source):
    """Each marked string, as its context and its singular."""
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
            continue
        name, first = node.func.id, node.args[:2]
        if name in PLAIN | {"ngettext"} and first:
            assert not isinstance(first[0], ast.JoinedStr), f"An f-string: {ast.unparse(node)}"
            if isinstance(first[0], ast.Constant):
                yield None, first[0].value
        elif name == "pgettext" and all(isinstance(each, ast.Constant) for each in first):
            yield first[0].value, first[1].value


@cache
def marked():
    found = set()
    for package in ("accounts", "billing", "config", "tariffs"):
        for path in (settings.BASE_DIR / package).rglob("*.py"):
            if "gettext" in (source := path.read_text()):
                found.update(calls_in(source))
    for path in (settings.BASE_DIR / "templates").rglob("*"):
        if path.suffix in (".html", ".txt") and "i18n" in (source := path.read_text()):
            for call in CALL.findall(templatize(source)):
                found.update(calls_in(call))
    return found


@cache
def entries():
    return [each for each in polib.pofile(str(FOLDER / "django.po")) if not each.obsolete]


def test_every_marked_string_has_its_spanish():
    done = {(each.msgctxt, each.msgid) for each in entries() if each.translated()}
    assert (None, "therms") in marked()
    assert sorted(marked() - done, key=str) == []


def test_the_spanish_has_the_same_placeholders():
    for each in entries():
        english = [each.msgid, each.msgid_plural]
        for n, spanish in (each.msgstr_plural or {0: each.msgstr}).items():
            assert sorted(PLACEHOLDER.findall(spanish)) == sorted(
                PLACEHOLDER.findall(english[n])
            ), each.msgid


def test_the_compiled_catalog_is_the_written_one():
    written = {}
    for each in entries():
        key = f"{each.msgctxt}\x04{each.msgid}" if each.msgctxt else each.msgid
        written |= {(key, n): text for n, text in each.msgstr_plural.items()} or {key: each.msgstr}
    with (FOLDER / "django.mo").open("rb") as file:
        compiled = gettext.GNUTranslations(file)._catalog
    assert {key: text for key, text in compiled.items() if key} == written
