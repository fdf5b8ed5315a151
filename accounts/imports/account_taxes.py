"""The columns of an accounts file that put a premise under taxes, or exempt its account."""

from collections.abc import Iterable, Sequence
from datetime import date

from django.db.models import Max

from accounts.imports.account_rows import NewAccount
from accounts.models import Account, PremiseTax, Tax, TaxExemption
from tariffs.common.errors import Refused, listed, quoted
from tariffs.models import ImportRecord

NAMING_TAXES = frozenset(("premise_taxes", "exempt_taxes"))


class BatchTaxes:
    """For a batch of accounts. A stored one may gain taxes and exemptions, on unbilled days."""

    def __init__(self, stored: Iterable[Account], record: ImportRecord, *, in_file: bool) -> None:
        self._record = record
        self._new: dict[NewAccount, list[PremiseTax | TaxExemption]] = {}
        if not in_file:
            return
        self._taxes = {(tax.utility_id, tax.name.casefold()): tax for tax in Tax.objects.all()}
        premises = [account.premise_id for account in stored]
        neighbours = Account.objects.filter(premise__in=premises)
        self._billed_to = dict(neighbours.values_list("premise").annotate(Max("billed_to")))
        under = PremiseTax.objects.filter(premise__in=premises)
        self._under = set(under.values_list("premise", "tax"))
        exempt = TaxExemption.objects.filter(account__in=neighbours)
        self._exempt = set(exempt.values_list("account", "tax"))

    def check(self, new: NewAccount) -> None:
        """What the premise or the account has already is left as it is."""
        if NAMING_TAXES.isdisjoint(new.values):
            return
        account, certificate = new.account, new.values.get("tax_certificate", "")
        billed_to = self._billed_to.get(account.premise_id) or date.min
        start = new.values.get("taxes_from") or max(billed_to, new.contract.start)
        same = {"start": start, "source_import": self._record}
        rows: list[PremiseTax | TaxExemption] = [
            PremiseTax(tax=tax, premise=account.premise, **same)
            for tax in self._named(new, "premise_taxes")
            if not tax.everywhere and (account.premise_id, tax.pk) not in self._under
        ]
        for tax in self._named(new, "exempt_taxes"):
            if not certificate:
                new.rows[0].reject("exempt_taxes", "an exemption needs its tax_certificate")
            elif (account.pk, tax.pk) not in self._exempt:
                rows.append(TaxExemption(tax=tax, account=account, certificate=certificate, **same))
        if rows and start < billed_to:
            cause = f"the premise is billed up to {billed_to}; enter earlier days in the admin"
            new.rows[0].reject("taxes_from", cause)
        if new.ok:
            self._new[new] = rows
        if new.ok and account.pk:  # Two tenants of one premise may both be in the file.
            self._under |= {(account.premise_id, r.tax_id) for r in rows if type(r) is PremiseTax}

    def _named(self, new: NewAccount, column: str) -> list[Tax]:
        utility, found = new.account.utility_id, []
        names = (" ".join(name.split()) for name in new.values.get(column, "").split(";"))
        with next((row for row in new.rows if column in row), new.rows[0]).checking(column):
            for name in filter(None, names):
                if not (tax := self._taxes.get((utility, name.casefold()))):
                    known = listed(t for t in self._taxes.values() if t.utility_id == utility)
                    raise Refused(f"unknown tax {quoted(name)}; the utility has {known or 'none'}")
                found.append(tax)
        return list(dict.fromkeys(found))

    def adds_to(self, new: NewAccount) -> bool:
        """Whether a stored account gains any."""
        return bool(new.account.pk and self._new.get(new))

    def store(self, accepted: Sequence[NewAccount]) -> None:
        rows = [row for new in accepted for row in self._new.get(new, ())]
        PremiseTax.objects.bulk_create(row for row in rows if isinstance(row, PremiseTax))
        TaxExemption.objects.bulk_create(row for row in rows if isinstance(row, TaxExemption))
