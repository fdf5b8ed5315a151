"""A reportlab canvas that takes whole pages as operators, which is many times faster than calls."""

from functools import cache
from hashlib import sha256
from io import BytesIO
from typing import Any

from reportlab import rl_config
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfdoc
from reportlab.pdfgen.canvas import Canvas

from billing.statements.paper.fonts import BOLD, CODE, OCR, REGULAR, font_named, fonts_in
from billing.statements.paper.packing import stream
from billing.statements.paper.sheet import HEIGHT, WIDTH

rl_config.useA85 = 0
LOGO = "/Logo Do"
_FAST = 4
_NOT_SYMBOLIC, _SYMBOLIC = 32, 4


def unicode_map(points: list[int]) -> bytes:
    """Tells a reader which character each code of a font is."""
    pairs = [f"<{n:02X}><{chr(p).encode('utf-16-be').hex()}>" for n, p in enumerate(points) if p]
    hundreds = (pairs[n : n + 100] for n in range(0, len(pairs), 100))
    return "\n".join(
        [
            "/CIDInit /ProcSet findresource begin 12 dict begin begincmap",
            "/CIDSystemInfo <</Registry (Adobe) /Ordering (UCS) /Supplement 0>> def",
            "/CMapName /Adobe-Identity-UCS def /CMapType 2 def",
            "1 begincodespacerange\n<00> <FF>\nendcodespacerange",
            *("\n".join([f"{len(each)} beginbfchar", *each, "endbfchar"]) for each in hundreds),
            "endcmap CMapName currentdict /CMap defineresource pop end end",
        ]
    ).encode()


class _Written(pdfdoc.PDFObject):
    """An object that is already in the file's syntax."""

    __RefOnly__ = 1

    def __init__(self, text: bytes) -> None:
        self.text = text

    def format(self, document: Any) -> bytes:
        return self.text


@cache
def _font_file(name: str) -> bytes:
    font = font_named(name)
    program = font.face.makeSubset(font.points)
    return stream(program, b"/Length1 %d" % len(program))


class Document(Canvas):
    """Every page has the same resources: the fonts, the logo and the forms."""

    _doc: Any

    def __init__(self, title: str, logo: bytes | None, *, two_sided: bool = False) -> None:
        super().__init__(BytesIO(), pagesize=(WIDTH, HEIGHT), invariant=True, pdfVersion=(1, 7))
        self.setTitle(title)
        self.setAuthor("")
        self.setSubject("")
        self.setCreator("gasbill")
        # A sheet that is shrunk to fit would move the address and change the scan line's pitch.
        self.setViewerPreference("PrintScaling", "None")
        self.setViewerPreference("Duplex", "DuplexFlipLongEdge" if two_sided else "Simplex")
        self.pages = 0
        self._fonts = {REGULAR, BOLD, CODE, OCR}
        self._forms: dict[str, bytes] = {}
        self._resources = _Written(b"")
        self._resources_at = self._add(self._resources)
        self._page_start = b"<</Type/Page/Parent %b/MediaBox[0 0 %d %d]/Resources %b" % (
            (self._add(self._doc.Pages), WIDTH, HEIGHT, self._resources_at)
        )
        if logo:
            self._forms["Logo"] = self._add(pdfdoc.PDFImageXObject("", ImageReader(BytesIO(logo))))

    def _make_preamble(self) -> None:
        """The canvas's own would name Helvetica, which is not embedded."""
        self._preamble = ""

    def _add(self, thing: Any) -> bytes:
        written = _Written(thing) if isinstance(thing, bytes) else thing
        return bytes(self._doc.Reference(written).format(self._doc))

    def add_form(self, name: str, content: str) -> None:
        if name not in self._forms:
            self._fonts |= fonts_in(content)
            entries = b"/Subtype/Form/BBox[-%d -%d %d %d]/Resources %b" % (
                (WIDTH, HEIGHT, WIDTH, HEIGHT, self._resources_at)
            )
            self._forms[name] = self._add(stream(content.encode(), entries))

    def add_page(self, content: str) -> None:
        self._fonts |= fonts_in(content)
        contents = (
            b"/Contents " + self._add(stream(content.encode(), level=_FAST)) if content else b""
        )
        self._doc.addPage(_Written(b"%b%b>>" % (self._page_start, contents)))
        self.pages += 1

    def _add_font(self, name: str) -> bytes:
        font = font_named(name)
        face = font.face
        tag = "".join(chr(65 + byte % 26) for byte in sha256(name.encode()).digest()[:6])
        base = pdfdoc.PDFName(f"{tag}+{face.name.decode('latin-1')}")
        descriptor = {
            "Type": "/FontDescriptor",
            "FontName": base,
            "Flags": face.flags & ~_NOT_SYMBOLIC | _SYMBOLIC,
            "FontBBox": pdfdoc.PDFArray(face.bbox),
            "Ascent": face.ascent,
            "Descent": face.descent,
            "CapHeight": face.capHeight,
            "ItalicAngle": face.italicAngle,
            "StemV": face.stemV,
            "FontFile2": self._add(_font_file(name)),
        }
        entries = {
            "Type": "/Font",
            "Subtype": "/TrueType",
            "BaseFont": base,
            "FirstChar": 0,
            "LastChar": len(font.points) - 1,
            "Widths": pdfdoc.PDFArray([face.getCharWidth(p) if p else 0 for p in font.points]),
            "FontDescriptor": self._add(pdfdoc.PDFDictionary(descriptor)),
            "ToUnicode": self._add(stream(unicode_map(font.points))),
        }
        return self._add(pdfdoc.PDFDictionary(entries))

    def finished(self) -> bytes:
        fonts = {name: self._add_font(name) for name in sorted(self._fonts)}
        self._resources.text = b"<</Font<<%b>>/XObject<<%b>>>>" % tuple(
            b"".join(b"/%b %b" % (name.encode(), at) for name, at in each.items())
            for each in (fonts, self._forms)
        )
        return bytes(self._doc.GetPDFData(self))
