import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Permission, User
from django.db import connection
from django.test import Client

from billing.models import Staff
from billing.onboarding import links
from billing.onboarding.staff import role_of
from tariffs.common.errors import Refused
from tests.helpers import submit

PASSWORD = "a long password"
ADD = "/admin/billing/staff/add-a-staff-member/"
ANN = {"name": "Ann Lee", "email": "Ann@Example.com", "role": "Clerk"}


def follow(link, password=PASSWORD, browser=None, **more):
    path, code = link.split("#")
    form = {"code": code, "password": password, "again": password, **more}
    return (browser or Client()).post(path, form, follow=True).text


def link_in(page):
    return re.search(r"/staff-password/#[\w-]+", page)[0]


def test_the_first_link_works_once_and_only_the_latest(db):
    old, new = links.first_start_link(), links.first_start_link()
    assert "used or out of date" in follow(old, **ANN)
    assert "too common" in follow(new, "password", **ANN)
    home = follow(new, **ANN)
    assert "Set up your utility" in home and "step by step" not in home
    assert "no longer works" in follow(new, name="Bo", email="bo@example.com")
    assert list(User.objects.values_list("username", "is_superuser")) == [("ann@example.com", True)]
    assert links.first_start_link() == ""


def test_an_administrator_made_another_way_ends_the_link(db):
    code = links.first_start_link().split("#")[1]
    User.objects.create_superuser("root")
    with pytest.raises(Refused, match="used or out of date"):
        links.make_first_administrator(code=code, name="A", email="a@b.org", password=PASSWORD)


@pytest.mark.slow
def test_a_raced_link_makes_one_administrator(committing):
    code = links.first_start_link().split("#")[1]

    def attempt(n):
        try:
            links.make_first_administrator(
                code=code, name="A", email=f"a{n}@example.com", password=PASSWORD
            )
        except Refused:
            return False
        finally:
            connection.close()
        return True

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(attempt, range(6))) == User.objects.count() == 1


@pytest.mark.slow
def test_a_clerk_is_added_changed_and_switched_off_with_no_mail(staff, mailoutbox):
    supervisor, browser = staff("Supervisor"), Client()
    first = link_in(supervisor.post(ADD, ANN).text)
    assert "already on the staff list" in supervisor.post(ADD, ANN).text
    ann = Staff.objects.get(username="ann@example.com")
    second = link_in(submit(supervisor, ann, "new_password_link"))
    assert "used or out of date" in follow(first)
    assert "Your password is set" in follow(second, browser=browser)
    assert "used or out of date" in follow(second, "another long one")
    assert not LogEntry.objects.filter(change_message__contains="#").exists()

    submit(supervisor, ann, "change_role", **ANN | {"role": "Read-only"})
    assert [group.name for group in ann.groups.all()] == ["Read-only"]
    submit(supervisor, ann, "switch_off")
    assert browser.get("/admin/").status_code == 302
    assert mailoutbox == []


def test_a_supervisor_gains_nothing_through_staff(staff):
    supervisor = staff("Supervisor")
    assert "valid choice" in supervisor.post(ADD, ANN | {"role": "Administrator"}).text
    User.objects.create_user("bo@example.com")
    assert "customer&#x27;s login" in supervisor.post(ADD, ANN | {"email": "bo@example.com"}).text
    assert "yourself" in submit(supervisor, Staff.objects.get(username="supervisor"), "switch_off")

    root = Staff.objects.create_superuser("root")
    keeper = Staff.objects.create_user("keeper", is_staff=True)
    keeper.user_permissions.add(Permission.objects.get(codename="change_user"))
    for member in (root, keeper):
        before = role_of(member)
        for page in ("new_password_link", "change_role", "switch_off"):
            text = submit(supervisor, member, page, **ANN)
            assert "only an administrator" in text and "staff-password" not in text
        member.refresh_from_db()
        assert member.is_active and role_of(member) == before

    link = link_in(supervisor.post(ADD, ANN).text)
    User.objects.filter(username="ann@example.com").update(is_superuser=True)
    assert "used or out of date" in follow(link)


@pytest.mark.slow
def test_serve_prints_a_new_link_until_there_is_an_administrator(gasbill):
    def printed():
        process, lines = gasbill.start("serve", "--port", "0"), []
        try:
            while (line := process.stdout.readline()) and "Ctrl-C" not in line:
                lines.append(line)
        finally:
            process.terminate()
            process.communicate(timeout=120)
        assert lines
        return re.findall(r"http://127.0.0.1:\d+(/start/#\S{43})", "".join(lines))

    (link,) = printed()
    assert "Your password is set" in follow(link, **ANN)
    assert printed() == []
