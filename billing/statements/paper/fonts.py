"""The fast renderer's fonts, and text as PDF operators.

A character always has the same code, in a PDF font that holds a whole block of 256. So drawn text
can be cached from batch to batch, and a font tells nothing of the names that a batch has.
"""

import re
import unicodedata
from functools import cache, lru_cache
from hashlib import sha256
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from django.conf import settings
from reportlab import rl_config
from reportlab.pdfbase.ttfonts import TTFontFace

MISSING = "[?]"
# The sign-up code is set in this font and nothing else is, which is how `masking` finds it.
CODE_FONT = "SourceSansPro-Semibold"
REGULAR, BOLD, CODE, OCR = "R", "B", "C", "O"

_ASCII = "".join(map(chr, range(32, 127)))
WESTERN = _ASCII + "¡¢£§©«®°±²³·º»¼½¿ÁÉÍÑÓ×ÚÜàáâãäçèéêëíîïñóôõö÷úü–—‘’“”•…−"
_IS_WESTERN = re.compile(f"[{re.escape(WESTERN)}]*").fullmatch
_NEEDS_NO_ESCAPE = re.compile(r"[ -'*-\[\]-~]*").fullmatch
_RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff]+(?: [\u0590-\u08ff]+)*")


def font_folders() -> list[Path]:
    spec = find_spec("font_source_sans_pro")
    assert spec and spec.origin
    return [Path(spec.origin).parent / "files", settings.BASE_DIR / "templates/statements/fonts"]


class Font:
    """Up to 256 characters of a font file, under the name that pages call it by."""

    def __init__(self, name: str, path: Path, characters: str) -> None:
        self.name, self.path, self.face = name, path, _face(path)
        held = [c for c in characters if ord(c) in self.face.charToGlyph]
        # Code 32 is the space in every font, and ASCII keeps its own codes.
        self.points = [0] * 256
        free = (n for n in (*range(128, 256), *range(128)) if n != 32)
        self.escapes: dict[int, str] = {}
        for point in map(ord, held):
            code = point if 32 <= point < 127 else next(free, 32)
            self.points[code] = point
            is_plain = 32 <= code < 127 and chr(code) not in "()\\"
            self.escapes[point] = chr(code) if is_plain else f"\\{code:03o}"
        while not self.points[-1]:
            self.points.pop()
        self.widths = {c: self.face.getCharWidth(ord(c)) / 1000 for c in held}


_blocks: dict[str, Font] = {}


@cache
def _face(path: Path) -> TTFontFace:
    return TTFontFace(str(path))


@cache
def font_named(name: str) -> Font:
    sans, own = font_folders()
    files = {
        REGULAR: (sans / "SourceSansPro-Regular.ttf", WESTERN),
        BOLD: (sans / "SourceSansPro-Bold.ttf", WESTERN),
        CODE: (sans / f"{CODE_FONT}.ttf", _ASCII[:59] + "•"),
        OCR: (own / "OCRA.ttf", _ASCII[:59]),
    }
    return Font(name, *files[name]) if name in files else _blocks[name]


def fonts_in(content: str) -> set[str]:
    """The names of the fonts for rarer characters that these operators use."""
    return _blocks.keys() & re.findall(r"/(U\w+) ", content) if "/U" in content else set()


@cache
def _installed() -> list[Path]:
    folders = (Path(each).expanduser() for each in rl_config.TTFSearchPath)
    found = {path for each in folders if each.is_absolute() for path in each.rglob("*.tt[fc]")}
    # The plain weight of a family has the shortest name.
    return sorted(found, key=lambda path: ("Sans" not in path.name, len(path.name), path))


@cache
def _coverage(path: Path) -> str:
    try:
        return "".join(chr(c) for c, glyph in TTFontFace(str(path)).charToGlyph.items() if glyph)
    except Exception:  # A machine's font may be damaged, of another kind, or not for embedding.
        return ""


@cache
def _block(path: Path, number: int) -> Font:
    name = "U" + sha256(f"{path} {number}".encode()).hexdigest()[:8]
    first = max(number * 256, 128)
    _blocks[name] = Font(name, path, "".join(map(chr, range(first, number * 256 + 256))))
    return _blocks[name]


@lru_cache(maxsize=4096)
def _font_with(character: str, wanted: str) -> Font | None:
    font = font_named(wanted)
    if character in font.widths:
        return font
    if character in _ASCII:
        return font_named(REGULAR)
    if character < "\xa0":
        return None
    if ord(character) in font.face.charToGlyph:
        return _block(font.path, ord(character) // 256)
    path = next((path for path in _installed() if character in _coverage(path)), None)
    return _block(path, ord(character) // 256) if path else None


def unprintable(text: str) -> str:
    """Those of its characters that no font on this machine has, each once."""
    characters = dict.fromkeys(unicodedata.normalize("NFC", text))
    return "".join(c for c in characters if not _font_with(c, REGULAR))


class _Run(NamedTuple):
    font: Font
    text: str


def _runs(text: str, wanted: str) -> list[_Run]:
    text = unicodedata.normalize("NFC", text)
    text = _RIGHT_TO_LEFT.sub(lambda found: found[0][::-1], text)
    text = "".join(c if _font_with(c, wanted) else MISSING for c in text)
    runs = groupby(text, lambda c: _font_with(c, wanted))
    return [_Run(font, "".join(characters)) for font, characters in runs if font]


@lru_cache(maxsize=16384)
def ems(text: str, font: str) -> float:
    """Its width at a size of one point."""
    try:
        return sum(map(font_named(font).widths.__getitem__, text))
    except KeyError:
        return sum(run.font.widths[c] for run in _runs(text, font) for c in run.text)


def shown(text: str, font: str, size: float) -> str:
    """The operators that choose a font and show the text, for use inside a text object."""
    if font in (REGULAR, BOLD):
        if _NEEDS_NO_ESCAPE(text):
            return f"/{font} {size} Tf({text})Tj "
        if _IS_WESTERN(text):
            return f"/{font} {size} Tf({text.translate(font_named(font).escapes)})Tj "
    return "".join(
        f"/{each.name} {size} Tf({part.translate(each.escapes)})Tj "
        for each, part in _runs(text, font)
    )
