import io

import pypdf
import pytest
from pypdf.generic import IndirectObject, StreamObject

from billing.statements.masking import pages_of, without_code
from billing.statements.printing import print_batch
from billing.statements.words import MASKED_CODE
from tariffs.common.errors import Refused
from tests.billing.paper_helpers import (
    CODE,
    ink,
    letters,
    pages,
    printed,
    stationery,
    tagged,
    tags,
    text_of,
    words,
)


def everything_in(pdf):
    """Every object in the file, whether or not a page uses it."""
    reader, found = pypdf.PdfReader(io.BytesIO(pdf)), []
    for number in (*reader.xref[0], *reader.xref_objStm):
        each = IndirectObject(number, 0, reader).get_object()
        found += (repr(each).encode(), each.get_data() if isinstance(each, StreamObject) else b"")
    return b"\n".join(found)


@pytest.mark.parametrize("draw", [printed, tagged])
@pytest.mark.parametrize("activity", [1, pytest.param(20, marks=pytest.mark.slow)])
def test_a_staff_copy_differs_only_in_its_code(draw, activity):
    sent = draw(words(balance=words()["balance"] * activity))
    copy = without_code(sent)
    assert CODE in text_of(sent)
    assert text_of(copy) == text_of(sent).replace(CODE, MASKED_CODE)
    assert b"Semibold" in everything_in(sent)
    assert b"Semibold" not in everything_in(copy)
    assert CODE.encode() not in everything_in(copy)

    page = next(n for n, each in enumerate(pages(sent)) if CODE in each.extract_text())
    code = [c for c in letters(sent, page) if "Semibold" in c.font]
    assert set(letters(sent, page)) - set(letters(copy, page)) == set(code)
    left, _, right, _ = ink(copy, (code[0].origin, code[0].top, 8, code[0].bottom), page)
    assert right - left > 0.5


@pytest.mark.parametrize("draw", [printed, tagged])
def test_a_copy_is_drawn_the_same_whatever_the_code_was(draw):
    one, other = (without_code(draw(words(sign_up_code=code))) for code in (CODE, "AAAAA-22222"))
    assert pages(one)[0].get_contents().get_data() == pages(other)[0].get_contents().get_data()


def test_a_tagged_copy_is_still_tagged():
    sent = tagged(words())
    before, after = (pypdf.PdfReader(io.BytesIO(p)).root_object for p in (sent, without_code(sent)))
    kinds = [[tag["/S"] for tag in tags(root["/StructTreeRoot"])] for root in (before, after)]
    assert "/Table" in kinds[0]
    assert kinds[0] == kinds[1]
    assert (after["/MarkInfo"]["/Marked"], after["/Lang"]) == (True, "en")
    page = after["/Pages"]["/Kids"][0]
    assert all(t.raw_get("/Pg") == page for t in tags(after["/StructTreeRoot"]) if "/Pg" in t)


def test_the_code_is_found_in_another_layout_or_the_copy_is_refused():
    template = """#set document(title: "x")
#set text(font: "Source Sans Pro")
#let code = json(bytes(sys.inputs.statements)).first().sign_up_code
#v(5in) Code #text(weight: "%s", code) here"""
    moved, unmarked = (
        tagged(words(), stationery(template=template % weight)) for weight in ("semibold", "bold")
    )
    assert text_of(without_code(moved)) == f"Code {MASKED_CODE} here"
    with pytest.raises(Refused, match="cannot be masked"):
        without_code(unmarked)


def test_a_statement_cut_from_a_batch_has_nothing_of_the_others():
    other = words(name="Иван Stranger", messages=["Private"], ways_to_pay=["Elsewhere"])
    paper = stationery(two_sided=True)
    [batch] = print_batch([other, words(), other], paper)
    cut = pages_of(batch.pdf, 3, 2)
    assert len(pages(cut)) == 2
    assert letters(cut) == letters(printed(words(), paper))
    for theirs in (b"Stranger", b"Private", b"Elsewhere", b"<0418>"):
        assert theirs in everything_in(batch.pdf)
        assert theirs not in everything_in(cut)
    assert MASKED_CODE in text_of(without_code(cut))
    for first, count in ((0, 1), (6, 2), (1, 0)):
        with pytest.raises(Refused, match="no pages"):
            pages_of(batch.pdf, first, count)
