"""Sets a contract's attributes, and sees to the holds and the bills that this touches."""

from collections.abc import Collection, Mapping
from datetime import date

from django.db import transaction

from accounts.attributes import (
    DAYS_AHEAD,
    Timeline,
    load_timelines,
    place_of,
    read_attribute,
    save_timelines,
)
from accounts.models import Account
from accounts.reads import lock_premise
from billing.models import Bill
from billing.runs.affected import naming, sentence_on
from billing.runs.rejudge import judge_holds_again
from tariffs.catalog import load_catalog
from tariffs.common.ahead import check_date
from tariffs.common.database import among
from tariffs.common.errors import MOST_NAMED, Refused
from tariffs.common.importing.table import batched
from tariffs.rating.attributes import value_key
from tariffs.rating.period import DAY


@transaction.atomic
def set_attributes(
    *,
    account: Account,
    on: date,
    values: Mapping[str, object],
    by: str,
    today: date,
    reason: str = "",
) -> str:
    """Says what changed. The date of an earlier entry corrects that entry."""
    if not values:
        raise Refused("Give a value for at least one attribute.")
    check_date(on, today=today, days_ahead=DAYS_AHEAD)
    lock_premise(account.premise_id)
    timelines, said = load_timelines([account.pk], load_catalog())[account.pk], []
    for given, value in values.items():
        try:
            timeline, day = place_of(timelines, on, given)
            name, text = read_attribute(timeline.tariff, given, value)
        except Refused as refusal:
            raise Refused(f"{refusal}.") from None
        if change := timeline.set(day, name, text):
            change.correction(account, by=by, reason=reason).save()
            said.append(f"The attribute {name} is {text} from {day}{_until(timeline, day, name)}.")
    if not said:
        return "Nothing has changed: those are the values on that day already."
    save_timelines(timelines)
    return " ".join([*said, follow_up([account.pk], today)]).strip()


def _until(timeline: Timeline, day: date, name: str) -> str:
    later = (each for each in timeline.entries() if each.name == name and each.day > day)
    return next((f", until the entry of {each.day} makes it {each.value}" for each in later), "")


def follow_up(account_ids: Collection[int], today: date) -> str:
    """Judges their holds again, and names the bills that were priced on other values."""
    accounts = Account.objects.filter(pk__in=among(account_ids))
    judge_holds_again(accounts, today)
    outdated: dict[int, list[tuple[date, str]]] = {}
    catalog = load_catalog()
    for ids in batched(account_ids, 2000):
        timelines = {t.contract.pk: t for ts in load_timelines(ids, catalog).values() for t in ts}
        bills = Bill.objects.filter(
            account__in=among(ids), in_force=True, record__request__has_key="attributes"
        )
        for account, contract, number, end, used in bills.order_by("start").values_list(
            "account", "contract", "number", "end", "record__request__attributes"
        ):
            now = timelines[contract].on(end - DAY)
            if any(value_key(now.get(name, "")) != value_key(was) for name, was in used.items()):
                outdated.setdefault(account, []).append((end, number))
    if len(outdated) > MOST_NAMED:  # Too many to price again while someone waits.
        named = naming(number for bills in outdated.values() for _, number in bills)
        return f"{named} An audit on today's data lists those whose amounts change."
    sentences = (
        sentence_on(account, today=today, since=outdated[account.pk][0][0])
        for account in accounts.filter(pk__in=outdated).order_by("number")
    )
    return " ".join(filter(None, sentences))
