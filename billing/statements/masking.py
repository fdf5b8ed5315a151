"""Copies of stored PDFs: one statement out of a batch, and a statement without its sign-up code."""

from collections.abc import Iterator
from io import BytesIO
from typing import Any

from pypdf import PdfReader, PdfWriter
from pypdf.generic import (
    ByteStringObject,
    ContentStream,
    DecodedStreamObject,
    DictionaryObject,
    NameObject,
    read_object,
)

from billing.statements.paper.document import unicode_map
from billing.statements.paper.fonts import CODE_FONT
from billing.statements.words import MASKED_CODE
from tariffs.common.errors import Refused

_SHOWS_TEXT = (b"Tj", b"TJ", b"'", b'"')
# The mask has a font of its own, of a dot and a dash, since a stored PDF's fonts may have neither.
_MASK_FONT = b"""<</Type/Font /Subtype/Type3 /Name/Mask /FontBBox[0 0 480 500]
/FontMatrix[.001 0 0 .001 0 0] /FirstChar 1 /LastChar 2 /Widths[480 320]
/Encoding<</Type/Encoding /Differences[1/bullet/hyphen]>> /CharProcs<<>> >>"""
_GLYPHS = {
    "/bullet": b"480 0 70 150 410 490 d1 410 320 m 410 414 334 490 240 490 c 146 490 70 414 70 320"
    b" c 70 226 146 150 240 150 c 334 150 410 226 410 320 c f",
    "/hyphen": b"320 0 40 280 280 360 d1 40 280 240 80 re f",
}
_MASK = bytes(1 if each == "•" else 2 for each in MASKED_CODE)


def pages_of(batch_pdf: bytes, first: int, count: int) -> bytes:
    """`first` counts from 1. The copy has only the fonts and forms that those pages use."""
    reader, writer = PdfReader(BytesIO(batch_pdf)), PdfWriter()
    if first < 1 or count < 1 or first + count - 1 > len(reader.pages):
        raise Refused(f"The batch has no pages {first} to {first + count - 1}.")
    pages = list[Any](reader.pages[first - 1 : first - 1 + count])
    used: dict[int, tuple[Any, set[str]]] = {}
    for page in pages:
        resources = page["/Resources"]
        names = used.setdefault(id(resources), (resources, set()))[1]
        names.update(_names_used(page.get_contents(), resources))
    for resources, names in used.values():
        for kind in {"/Font", "/XObject"} & resources.keys():
            for name in resources[kind].keys() - names:
                del resources[kind][name]
    for page in pages:
        writer.add_page(page)
    writer.create_viewer_preferences()[NameObject("/PrintScaling")] = NameObject("/None")
    return _saved(writer, reader)


def _names_used(content: Any, resources: Any) -> Iterator[str]:
    for operands, operator in ContentStream(content, None).operations:
        if operator in (b"Tf", b"Do"):
            yield operands[0]
        if (
            operator == b"Do"
            and (form := resources["/XObject"][operands[0]])["/Subtype"] == "/Form"
        ):
            yield from _names_used(form, form.get("/Resources", resources).get_object())


def without_code(pdf: bytes) -> bytes:
    """The code's font goes too, since its subset would tell which letters the code has."""
    reader = PdfReader(BytesIO(pdf))
    writer = PdfWriter(clone_from=reader)
    marked = [(page, _fonts_of(page), _code_fonts(page)) for page in writer.pages]
    if not any(names for _, _, names in marked):
        raise Refused("The sign-up code cannot be found in this PDF, so it cannot be masked.")
    mask = _mask_font(writer)
    for page, fonts, names in marked:
        if names and (content := page.get_contents()) is not None:
            content.operations = list(_masked(content.operations, names))
            page[NameObject("/Contents")] = _stream(writer, content.get_data())
        fonts.update(dict.fromkeys(names, mask))
    # The writer still holds what was replaced. A copy has only what is in use.
    return _saved(PdfWriter(clone_from=BytesIO(_saved(writer, reader))), reader)


def _fonts_of(page: Any) -> Any:
    return page["/Resources"].get("/Font", DictionaryObject()).get_object()


def _code_fonts(page: Any) -> set[str]:
    fonts = _fonts_of(page)
    return {name for name in fonts if CODE_FONT in fonts[name].get("/BaseFont", "")}


def _masked(operations: list[Any], fonts: set[str]) -> Iterator[tuple[Any, bytes]]:
    in_code, is_drawn, saved = False, False, []
    for operands, operator in operations:
        if operator == b"q":
            saved.append(in_code)
        elif operator == b"Q":
            in_code = saved.pop()
        elif operator == b"Tf":
            in_code = operands[0] in fonts
        if not in_code or operator not in _SHOWS_TEXT:
            is_drawn = is_drawn and operator not in _SHOWS_TEXT
            yield operands, operator
        elif not is_drawn:
            is_drawn = True
            yield [ByteStringObject(_MASK)], b"Tj"


def _stream(writer: PdfWriter, content: bytes) -> Any:
    stream = DecodedStreamObject()
    stream.set_data(content)
    return writer._add_object(stream.flate_encode())


def _mask_font(writer: PdfWriter) -> Any:
    font: Any = read_object(BytesIO(_MASK_FONT), None)
    for name, glyph in _GLYPHS.items():
        font["/CharProcs"][NameObject(name)] = _stream(writer, glyph)
    font[NameObject("/ToUnicode")] = _stream(writer, unicode_map([0, ord("•"), ord("-")]))
    return writer._add_object(font)


def _saved(writer: PdfWriter, original: PdfReader) -> bytes:
    writer.pdf_header = original.pdf_header
    saved = BytesIO()
    writer.write(saved)
    return saved.getvalue()
