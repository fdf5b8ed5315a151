"""A streaming XML parser with limits on nesting and length, and no entity expansion."""

from typing import IO
from xml.parsers import expat

from tariffs.common.errors import Refused
from tariffs.common.importing import limits

_BLOCK = 2**16
_LONGEST_TAG = limits.MB


class XmlScanner:
    """Subclasses see each element's local name as it opens, and its text as it closes."""

    def __init__(self) -> None:
        self.path: list[str] = []
        self._text = ""
        self._progressed = False
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._open
        self.parser.EndElementHandler = self._close
        self.parser.CharacterDataHandler = self._characters
        self.parser.StartDoctypeDeclHandler = self._doctype

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        pass

    def closed(self, name: str, text: str) -> None:
        pass

    def scan(self, file: IO[bytes]) -> None:
        stalled = 0
        try:
            while block := file.read(_BLOCK):
                self._progressed = False
                self.parser.Parse(block)
                stalled = 0 if self._progressed else stalled + len(block)
                if stalled > _LONGEST_TAG:
                    raise Refused("an XML tag or comment is longer than the limit of 1 MB")
            self.parser.Parse(b"", True)
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise Refused(f"not well-formed XML: {error}") from None

    def _open(self, name: str, attributes: dict[str, str]) -> None:
        self.path.append(name.rpartition(" ")[2])
        if len(self.path) > limits.XML_DEPTH:
            raise Refused(f"the XML is nested deeper than the limit of {limits.XML_DEPTH}")
        self._text, self._progressed = "", True
        self.opened(self.path[-1], attributes)

    def _close(self, name: str) -> None:
        self.closed(self.path.pop(), self._text)
        self._text = ""

    def _characters(self, text: str) -> None:
        self._text += text
        if len(self._text) > limits.ROW_CHARACTERS:
            raise Refused(f"an XML value passes the limit of {limits.ROW_CHARACTERS:,} characters")

    def _doctype(self, *details: object) -> None:
        raise Refused("the XML has a DOCTYPE, whose entities could expand without limit")
