"""Times pages for many users at once through the real web server, idle and during a run."""

import io
import math
import random
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import date
from http.client import HTTPConnection
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import call_command
from django.test import Client

from accounts.models import Account
from billing.api.tokens import create_token
from billing.benchmark.pages import busiest_pages
from billing.benchmark.utility import bill_date_of
from config.serving import listen, web_server
from tariffs.common.errors import Refused

# A user waits this long on average between a page's arrival and asking for the next.
_THINK_SECONDS = 3
# Each half lasts until it has this many pages for each user.
_PAGES_A_USER = 10
_LONG_RUN_ACCOUNTS = 100_000


class _User:
    """A clerk, who is also the customer of the accounts that are looked at."""

    def __init__(self, n: int, port: int, ids: Sequence[int], month: date) -> None:
        self.port, self.random = port, random.Random(n)
        user, client = User.objects.create_superuser(f"clerk-{n}"), Client()
        client.force_login(user)
        self.headers = {
            "Host": settings.ALLOWED_HOSTS[0].lstrip("."),
            "X-Forwarded-Proto": "https",
            "Cookie": client.cookies.output(attrs=[], header="", sep=";").strip(),
            "Authorization": f"Token {create_token(username=f'api-{n}', account_number=None)}",
        }
        self.urls: list[str] = []
        for turn, id_ in enumerate(self.random.choices(ids, k=8), n):
            account = Account.objects.get(pk=id_)
            account.logins.add(user)
            self.urls += busiest_pages(account, month, turn).values()

    def get(self, url: str) -> float:
        began = time.perf_counter()
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=120)) as server:
            server.request("GET", url, headers=self.headers)
            answer = server.getresponse()
            answer.read()
        if answer.status != 200:
            raise Refused(f"{url} answered {answer.status}.")
        return time.perf_counter() - began

    def warm_up(self) -> None:
        for url in self.urls[:5]:
            self.get(url)

    def browse(self, times: list[float], stop: threading.Event) -> None:
        while not stop.wait(self.random.uniform(0, 2 * _THINK_SECONDS)):
            times.append(self.get(self.random.choice(self.urls)))


def pages_under_load(count: int, *, billed: date, unbilled: date) -> dict[str, Any]:
    """Workers must be up. They preview the unbilled month until pages are enough, then bill it."""
    ids = list(Account.objects.values_list("pk", flat=True))
    run = "run_billing", f"--month={unbilled:%Y-%m}", f"--date={bill_date_of(unbilled)}"
    with listen(0) as listener, web_server(listener):
        users = [_User(n, listener.getsockname()[1], ids, billed) for n in range(count)]
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(_User.warm_up, users))
        with _browsing(users) as (idle, wants_more):
            while wants_more():
                time.sleep(0.2)
        with _browsing(users) as (busy, wants_more):
            # A large utility's real run is long enough by itself.
            while len(ids) < _LONG_RUN_ACCOUNTS and wants_more():
                call_command(*run, "--dry-run", stdout=io.StringIO())
            call_command(*run, stdout=io.StringIO())
    return {
        "users": count,
        "think_seconds": _THINK_SECONDS,
        "idle": _figures(idle),
        "during_run": _figures(busy),
        "run_over_idle": round(_percentile(busy, 95) / _percentile(idle, 95), 2),
    }


@contextmanager
def _browsing(users: Sequence[_User]) -> Iterator[tuple[list[float], Callable[[], bool]]]:
    """Gives each page's seconds as they come, and a function that says if more are wanted."""
    times: list[float] = []
    stop = threading.Event()
    with ThreadPoolExecutor(len(users)) as pool:
        jobs = [pool.submit(user.browse, times, stop) for user in users]

        def wants_more() -> bool:
            return len(times) < _PAGES_A_USER * len(users) and not any(job.done() for job in jobs)

        try:
            yield times, wants_more
        finally:
            stop.set()
    for job in jobs:
        job.result()


def _figures(times: Sequence[float]) -> dict[str, int]:
    return {
        "pages": len(times),
        "median_ms": round(1000 * _percentile(times, 50)),
        "p95_ms": round(1000 * _percentile(times, 95)),
    }


def _percentile(times: Sequence[float], percent: int) -> float:
    return sorted(times)[math.ceil(len(times) * percent / 100) - 1]
