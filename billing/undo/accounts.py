"""Voids an import of accounts, so that the corrected file can take their numbers and meters."""

from django.db.models import Exists, F, OuterRef, ProtectedError, Q, QuerySet

from accounts.models import (
    Account,
    Contract,
    Customer,
    Installation,
    Meter,
    Note,
    Premise,
    Read,
    Supplier,
    SupplyGroup,
)
from accounts.reads import lock_premises
from billing.models import (
    Bill,
    ChangeRequest,
    Confirmation,
    Hold,
    LedgerEntry,
    Posting,
    ReadWarning,
)
from billing.payments.moves import HOLDS_MONEY
from billing.receivables.books import Entry, changing
from billing.receivables.history import OPENING
from billing.runs.rejudge import judge_holds_again
from billing.undo.attributes import set_by, take_back_attributes
from billing.undo.contacts import _take_back_contacts, _with_contacts_from
from billing.undo.conversion import of_voided_items
from billing.undo.filled_in import filled_in_by, take_back_filled_in
from billing.undo.reads import drop_reads_of
from billing.undo.replaced import keep_on_record
from billing.undo.taxes import premises_taxed_by, take_back_taxes
from billing.undo.voiding import Voided, Voiding, refuse_if_billed, sentences
from tariffs.common.database import among
from tariffs.common.errors import Refused
from tariffs.common.importing.table import batched
from tariffs.models import ImportRecord

# What a run leaves for a clerk goes with the account. The others are judged one by one.
_FROM_RUNS = (Hold, ReadWarning, Confirmation)
_JUDGED_APART = (Contract, LedgerEntry, Posting, ChangeRequest, Note, Supplier)


def void_imported_accounts(record: ImportRecord, how: Voiding) -> Voided:
    accounts = Account.objects.filter(source_import=record)
    meter_ids = list(Read.objects.filter(source_import=record).values_list("meter", flat=True))
    installations = Installation.objects.filter(meter__in=among(meter_ids))
    premise_ids = {
        *installations.values_list("premise", flat=True),
        *accounts.values_list("premise", flat=True),
        *premises_taxed_by(record),
        *filled_in_by(record).values_list("premise", flat=True),
        *_with_contacts_from(record).values_list("premise", flat=True),
        *set_by(record).values_list("premise", flat=True),
    }
    premises = Premise.objects.filter(pk__in=among(premise_ids))
    lock_premises(premises.values("pk"))
    _check_meters(record, accounts, installations)
    take_back_taxes(record, how)
    _check_accounts(record, accounts)

    contracts = Contract.objects.filter(account__in=accounts)
    opened = contracts.select_related("account__customer", "premise", "tariff__utility")
    for batch in batched(opened.iterator(2000), 2000):
        gone = [
            how.correction(record.kind, f"account {c.account}", c.start, _described(c))
            for c in batch
        ]
        keep_on_record(record, gone)
    keep_on_record(
        record,
        [
            how.correction(record.kind, f"account {a}", a.closed_on, f"{a.customer}, closed")
            for a in accounts.exclude(closed_on=None).select_related("customer")
            if a.closed_on
        ],
    )
    drop_reads_of(record, how)
    try:
        installations.delete()
        Meter.objects.filter(pk__in=among(meter_ids)).delete()
        shells = _remove(accounts)
    except ProtectedError as error:
        raise Refused(f"{min(map(str, error.protected_objects))} depends on this import.") from None
    restored, staying = take_back_filled_in(record, how)
    attributes = take_back_attributes(record, how)
    contacts, kept = _take_back_contacts(record, how)
    judge_holds_again(Account.objects.filter(premise__in=premises), how.today)
    note = (
        f"Accounts with ledger entries or notes cannot be deleted, so {shells:,} stay on record, "
        "closed, with nothing owed and VOID in their numbers."
    )
    message = sentences(note if shells else "", *staying, attributes.message)
    restored += attributes.restored + contacts
    return Voided(message, record.created, restored, attributes.kept + kept)


def _described(contract: Contract) -> str:
    account = contract.account
    text = f"{account.customer} at {contract.premise}, on {contract.tariff}"
    return f"{text}, opening with {account.opening_balance}" if account.opening_balance else text


def _check_meters(
    record: ImportRecord, accounts: QuerySet[Account], installations: QuerySet[Installation]
) -> None:
    served = installations.filter(premise=OuterRef("account__premise"), start__lt=OuterRef("end"))
    bills = Bill.objects.filter(Q(Exists(served)) | Q(account__source_import=record))
    refuse_if_billed(bills, "this import", "Correct the accounts on their pages, and rebill.")
    theirs = Installation.objects.filter(
        Q(pk__in=installations) | Q(premise__in=accounts.values("premise"))
    )
    others = Read.objects.filter(meter__in=theirs.values("meter")).exclude(source_import=record)
    if read := others.order_by("-pk").first():
        what = f"import {read.source_import_id}" if read.source_import_id else "it, or its event,"
        raise Refused(f"Meter {read.meter} has a read on {read.date}. Void {what} first.")


def _check_accounts(record: ImportRecord, accounts: QuerySet[Account]) -> None:
    def refuse(found: QuerySet[Account], cause: str) -> None:
        if account := found.order_by("number").first():
            raise Refused(f"Account {account} {cause}, so this import cannot be voided.")

    for relation in Account._meta.related_objects:
        if (model := relation.related_model) not in (*_FROM_RUNS, *_JUDGED_APART):
            rows = model._default_manager.filter(**{relation.field.name: OuterRef("pk")})
            refuse(accounts.filter(Exists(rows)), f"has {model._meta.verbose_name_plural}")
    refuse(accounts.filter(logins__isnull=False), "has a customer's login")
    neighbours = Account.objects.filter(premise=OuterRef("premise")).exclude(source_import=record)
    refuse(accounts.filter(Exists(neighbours)), "shares its premise with a later account")
    later = Contract.objects.filter(account=OuterRef("account"), start__gt=OuterRef("start"))
    changed = Contract.objects.filter(Exists(later))
    refuse(accounts.filter(contracts__in=changed), "has a later contract")
    # A payment that was voided, with its import or alone, is as if it never came.
    undone = (HOLDS_MONEY & Q(reversal__isnull=False)) | Q(
        reverses__in=Posting.objects.filter(HOLDS_MONEY)
    )
    postings = Posting.objects.filter(account__in=accounts).exclude(undone)
    postings = postings.exclude(pk__in=of_voided_items())
    refuse(accounts.filter(pk__in=postings.values("account")), "has payments or other postings")
    refuse(
        accounts.filter(change_requests__state=ChangeRequest.State.WAITING), "has a change waiting"
    )


def _remove(accounts: QuerySet[Account]) -> int:
    """Gives how many stay on record."""
    for model in _FROM_RUNS:
        model._default_manager.filter(account__in=accounts).delete()
    for ids in batched(list(accounts.values_list("pk", flat=True)), 2000):
        Contract.objects.filter(account__in=ids).delete()
    SupplyGroup.objects.filter(supplier__agent_of__in=accounts).delete()
    Supplier.objects.filter(agent_of__in=accounts).delete()
    on_record = Q()
    for kept in (LedgerEntry, Note, ChangeRequest):
        on_record |= Q(Exists(kept._default_manager.filter(account=OuterRef("pk"))))
    shells = list(accounts.filter(on_record))
    _close(shells)
    for batch in batched(list(accounts.values_list("pk", "customer", "premise")), 2000):
        account_ids, customers, premises = zip(*batch, strict=True)
        Account.objects.filter(pk__in=account_ids).delete()
        Customer.objects.filter(pk__in=customers, accounts=None).delete()
        Premise.objects.filter(pk__in=premises, accounts=None).delete()
    return len(shells)


def _close(shells: list[Account]) -> None:
    """Takes back each opening balance with a further entry, and frees the account's number."""
    ids = [account.pk for account in shells]
    opening = list(LedgerEntry.objects.filter(account__in=among(ids), kind=OPENING))
    with changing(ids) as books:
        old = sorted({entry.journal for entry in opening})
        new = dict(zip(old, books.journals(len(old)), strict=True))
        books.post_entries(
            Entry(new[e.journal], OPENING, e.posted_on, e.book, e.account_id, -e.amount)
            for e in opening
        )
    for account in shells:
        account.number = f"VOID-{account.pk}-{account.number}"[:40]
    Account.objects.bulk_update(shells, ["number"], batch_size=1000)
    Account.objects.filter(pk__in=among(ids)).update(
        opening_balance=0,
        closed_on=None,
        cycle=None,
        source_import=None,
        code_version=F("code_version") + 1,
    )
