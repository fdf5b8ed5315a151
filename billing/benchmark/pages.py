"""Times the busiest pages, through the whole of Django but with no web server."""

import random
import time
from datetime import date
from urllib.parse import urlencode

from django.conf import settings
from django.contrib.auth.models import User
from django.test import Client

from accounts.models import Account
from billing.api.tokens import create_token
from billing.models import Hold
from config.garbage import IN_WEB_SERVER, collect_seldom
from tariffs.common.admin import admin_url
from tariffs.common.database import query
from tariffs.common.errors import Refused

_REQUESTS = 60


def page_milliseconds(month: date) -> dict[str, int]:
    """Each page's 95th percentile, over different accounts, with one account in 100 on hold."""
    ids = list(Account.objects.values_list("pk", flat=True))
    Hold.objects.bulk_create(
        Hold(account_id=id_, month=month, kind="read", reason="Illustrative") for id_ in ids[::100]
    )
    query("ANALYZE")
    user = User.objects.create_superuser("benchmark")
    token = create_token(username="benchmark-api", account_number=None)
    host = settings.ALLOWED_HOSTS[0].lstrip(".")
    client = Client(headers={"host": host, "authorization": f"Token {token}"})
    client.force_login(user)
    times: dict[str, list[float]] = {}
    collect_seldom(IN_WEB_SERVER)
    # The first round loads templates, and is not counted.
    for n, id_ in enumerate(random.Random(1).choices(ids, k=_REQUESTS + 1)):
        account = Account.objects.get(pk=id_)
        account.logins.add(user)
        for name, url in busiest_pages(account, month, n).items():
            began = time.perf_counter()
            if (status := client.get(url, secure=True).status_code) != 200:
                raise Refused(f"{url} answered {status}.")
            times.setdefault(name, []).append(time.perf_counter() - began)
    return {
        name: round(1000 * sorted(each[1:])[_REQUESTS * 95 // 100 - 1])
        for name, each in times.items()
    }


def busiest_pages(account: Account, month: date, turn: int) -> dict[str, str]:
    """Searches are by number, meter, name and address in turn."""
    meter = account.premise.installations.earliest("pk").meter
    wanted = (account, meter, account.customer, account.premise.address.split(",")[0])[turn % 4]
    return {
        "search": f"/admin/accounts/account/?{urlencode({'q': wanted})}",
        "account": admin_url(account),
        "holds": "/admin/billing/hold/",
        "statement": f"/statements/{account.bills.get(month=month)}/",
        "api_list": "/api/v1/bills/",
    }
