"""Stores statements as they are sent, and shows them again."""

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from datetime import date

from django.utils import timezone

from billing.models import Bill, KeptStationery, SentStatement
from billing.statements.masking import pages_of, without_code
from billing.statements.pdf import tagged_pdf
from billing.statements.statement import statement_of
from billing.statements.stationery import Stationery, stationery_of
from billing.statements.wording import in_words
from billing.statements.words import MASKED_CODE, Words
from tariffs.common.database import copy_rows


def keep(statements: Mapping[int, Words], stationery: Stationery, pdf: bytes | None = None) -> None:
    """By bill. `pdf` is a single statement's, if it was mailed."""
    kept = _kept(stationery)
    copy_rows(
        "billing_sentstatement",
        ("bill_id", "words", "stationery_id", "pdf"),
        ((bill_id, _packed(words), kept, pdf) for bill_id, words in statements.items()),
    )


def _packed(words: Words) -> bytes:
    return zlib.compress(json.dumps(words, separators=(",", ":")).encode())


def _kept(stationery: Stationery) -> int:
    settings = stationery.as_json()
    described = json.dumps([stationery.template, settings], sort_keys=True).encode()
    digest = hashlib.sha256(described + (stationery.logo or b"")).hexdigest()
    known = KeptStationery.objects.filter(digest=digest).values_list("pk", flat=True)
    if not known.exists():
        row = KeptStationery(
            digest=digest, template=stationery.template, logo=stationery.logo, settings=settings
        )
        KeptStationery.objects.bulk_create([row], ignore_conflicts=True)
    return known.get()


class Copy:
    """A statement as it was sent or, until then or with `today`, as the bill now stands."""

    def __init__(self, bill: Bill, *, masked: bool, today: bool = False) -> None:
        self.bill, self._masked = bill, masked
        sent = SentStatement.objects.select_related("stationery").defer("pdf").filter(bill=bill)
        self.sent = None if today else sent.first()

    def words(self) -> Words:
        words: Words = (
            json.loads(zlib.decompress(self.sent.words))
            if self.sent
            else in_words(statement_of(self.bill))
        )
        if self._masked:
            words["sign_up_code"] = MASKED_CODE
        return words

    def stationery(self) -> Stationery:
        if not self.sent:
            return stationery_of(self.bill.account.utility)
        kept = self.sent.stationery
        logo = kept.logo and bytes(kept.logo)
        return Stationery.from_json(kept.settings, template=kept.template, logo=logo)

    def pdf(self) -> bytes:
        """Tagged. For a mailed statement it is the attachment itself."""
        if self.sent and self.sent.pdf:
            return self._shown(bytes(self.sent.pdf))
        sent_at = self.bill.delivery.sent_at if self.sent else None
        return tagged_pdf([self.words()], self.stationery(), made_at=sent_at)

    @property
    def sent_on(self) -> date:
        return timezone.localdate(self.bill.delivery.sent_at)

    @property
    def was_printed(self) -> bool:
        return bool(self.sent and self.bill.delivery.first_page)

    def printed_pages(self) -> bytes:
        delivery = self.bill.delivery
        assert delivery.batch and delivery.batch.pdf and delivery.first_page and delivery.pages
        batch = bytes(delivery.batch.pdf)
        return self._shown(pages_of(batch, delivery.first_page, delivery.pages))

    def _shown(self, pdf: bytes) -> bytes:
        return without_code(pdf) if self._masked else pdf


def copy_for(bill: Bill, user_id: int | None, *, today: bool = False) -> Copy:
    """Only the account's own logins see the code with which anyone could sign up to it."""
    is_theirs = user_id is not None and bill.account.logins.filter(pk=user_id).exists()
    return Copy(bill, masked=not is_theirs, today=today)


def statements_pdf(bills: Sequence[Bill]) -> bytes:
    """The customers' copies, in one PDF."""
    copies = [Copy(bill, masked=False) for bill in bills]
    if not copies:
        raise ValueError("There are no bills to draw.")
    if len(copies) == 1:
        return copies[0].pdf()
    logos = {each.bill.account.utility_id: each.stationery().logo for each in copies}
    return tagged_pdf([each.words() for each in copies], copies[0].stationery(), logos)
