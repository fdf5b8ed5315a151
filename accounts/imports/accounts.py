"""Imports accounts, a row per meter, each with its customer, premise and contract."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from django.db.models import Prefetch

from accounts.imports.account_rows import COLUMNS, NewAccount
from accounts.models import (
    Account,
    Contract,
    ContractTerms,
    Customer,
    Cycle,
    Installation,
    Meter,
    Premise,
    Read,
    SupplyGroup,
)
from tariffs.catalog import load_catalog
from tariffs.common.errors import quoted
from tariffs.common.importing.job import Importer
from tariffs.common.importing.table import Row, batched


class AccountImporter(Importer):
    kind = "accounts"
    model = Account
    columns = COLUMNS
    own_options = ()

    def opened(self, accounts: Sequence[NewAccount]) -> None:
        """Called with each batch of accounts that has been created."""

    def load(self, rows: Iterable[Row]) -> None:
        self.catalog = load_catalog()
        self.cycles = {(c.utility_id, c.code): c for c in Cycle.objects.all()}
        self.groups: dict[tuple[int, str], SupplyGroup] = {}
        cycles_before = len(self.cycles)
        for groups in batched(self._by_account(rows), 1000):
            self._load_batch(groups)
        if new_cycles := len(self.cycles) - cycles_before:
            self.warnings.append(
                f"{new_cycles} new cycles. They run by hand until the admin gives them read dates."
            )

    def _by_account(self, rows: Iterable[Row]) -> Iterator[list[Row]]:
        """An account's rows may be anywhere in the file. Only those of such accounts are kept."""
        seen: set[int] = set()
        several: set[int] = set()
        for (number,) in self.table.peek("account"):
            (several if hash(number) in seen else seen).add(hash(number))
        del seen
        waiting = defaultdict(list)
        for row in rows:
            if "account" in row and hash(row["account"]) in several:
                waiting[row["account"]].append(row)
            else:
                yield [row]
        yield from waiting.values()

    def _load_batch(self, groups: list[list[Row]]) -> None:
        stored = {
            account.number: account
            for account in Account.objects.filter(number__in=[g[0].get("account") for g in groups])
            .select_related("customer", "premise", "cycle")
            .prefetch_related(
                Prefetch("contracts", Contract.objects.order_by("start")),
                "contracts__terms__group__supplier",
                Prefetch("premise__installations", Installation.objects.order_by("start")),
                "premise__installations__meter",
            )
        }
        numbers = [row.get("meter") for group in groups for row in group]
        owners = dict(
            Meter.objects.filter(number__in=numbers).values_list(
                "number", "installations__premise__accounts__number"
            )
        )
        start_reads = {
            (meter, day): reading
            for meter, day, reading in Read.objects.filter(
                meter__number__in=owners,
                date__in={row.get("start_date") for group in groups for row in group},
            ).values_list("meter__number", "date", "reading")
        }
        accepted = []
        for group in groups:
            new = NewAccount(group, self.catalog, self.record)
            if new.ok and (account := stored.get(new.account.number)):
                new.compare_with(account, start_reads)
            for row in new.rows_with_new_meters():
                if (meter := row.get("meter")) in owners:
                    place = f"on account {owners[meter]}" if owners[meter] else "stored"
                    row.reject("meter", f"meter {quoted(meter)} is already {place}")
            if new.ok:
                new.check_applicability()
            if new.ok:
                accepted.append(new)
                owners |= {each.meter.number: new.account.number for each in new.installations}
                self.record.created += len(new.installations)
                self.record.unchanged += len(group) - len(new.installations)
            elif self.options.skip_bad_rows:
                # With a meter left out, the account's bills would be short.
                for row in (row for row in group if row.ok):
                    row.reject("account", "left out because another of its rows was rejected")
        self._store(accepted)

    def _store(self, accepted: list[NewAccount]) -> None:
        fresh = [new for new in accepted if new.account.pk is None]
        for new in fresh:
            self._link_cycle(new)
        Customer.objects.bulk_create(new.account.customer for new in fresh)
        Premise.objects.bulk_create(new.account.premise for new in fresh)
        Account.objects.bulk_create(new.account for new in fresh)
        for new in fresh:
            new.terms.group = new.terms.group and self._saved(new.terms.group, new.account)
        Contract.objects.bulk_create(new.contract for new in fresh)
        ContractTerms.objects.bulk_create(new.terms for new in fresh)
        Meter.objects.bulk_create(each.meter for new in accepted for each in new.installations)
        Installation.objects.bulk_create(each for new in accepted for each in new.installations)
        Read.objects.bulk_create(read for new in accepted for read in new.reads)
        self.opened(fresh)

    def _link_cycle(self, new: NewAccount) -> None:
        utility = new.account.utility
        if code := new.values.get("cycle"):
            if (utility.pk, code) not in self.cycles:
                self.cycles[utility.pk, code] = Cycle.objects.create(utility=utility, code=code)
            new.account.cycle = self.cycles[utility.pk, code]

    def _saved(self, group: SupplyGroup, account: Account) -> SupplyGroup:
        if group.supplier.agent_of:
            return SupplyGroup.for_own_agent(account, group.supplier.approved_on)
        name = group.supplier.name
        if (key := (account.utility_id, name.casefold())) not in self.groups:
            supplier, _ = account.utility.suppliers.get_or_create(
                name__iexact=name, defaults={"name": name}
            )
            self.groups[key] = supplier.groups.get_or_create(name="")[0]
        return self.groups[key]
