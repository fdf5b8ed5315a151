"""Backups and a home that the release made are the same books under this code, and still work."""

import os
import pwd
import shutil
import struct
import sys
import sysconfig
import tarfile
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.released.books import FIXTURES, PROJECT, Installation, assert_unchanged, recorded
from tests.released.contents import contents


def test_the_recorded_books_agree_with_arithmetic():
    """The plain rate is $10 and $1 a CCF, with 5% if late."""
    books = recorded("sound")
    assert {bill["number"]: bill["total"] for bill in books["bills"]} == {
        "AUTOPAY-0001": "80.00",
        "AUTOPAY-0002": "40.00",
        "BANK-0001": "2071.06",  # 600 + 1,000 × 0.5198 + 30 × 994 × 0.0319
        "BANK-0002": "2102.77",  # The same, with 31 days
        "BUDGET-0001": "130.00",
        "BUDGET-0002": "70.00",
        "CREDIT-0001": "118.80",  # 110, and 8% tax
        "CREDIT-0002": "54.00",
        "LATE-0001": "100.00",
        "LATE-0002": "50.00",
        "REBILL-0003": "90.00",  # In place of 110
        "REBILL-0004": "80.00",  # In place of 60
    }
    assert books["balances"] == {
        "AUTOPAY": "40.00",  # 80 + 40, less a debit of 80
        "BANK": "2102.77",
        "BUDGET": "0.00",  # 80 is asked twice, and paid twice
        "CREDIT": "54.00",  # 118.80 + 54, less a credit of 27 and 91.80 paid
        "LATE": "30.00",  # 100 + 5 + 50, less 105 and 20
        "REBILL": "60.00",  # 90 + 80, less 110
    }
    assert books["BankEntry"] == [
        "BANK | 2025-04-01 | opening | 7500",
        "BANK | 2025-04-10 | injection | 500",
    ]


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (lambda books: books["balances"].update(LATE="31.00"), "31.00"),
        (lambda books: books["balances"].update(NEW="0.00"), "NEW"),
        (lambda books: books["bills"][0]["lines"][1].update(amount="70.01"), "bills"),
        (lambda books: books["bills"][0].pop("due_date"), "bills"),
        (lambda books: books["Posting"].pop(), "Posting"),
        (lambda books: books["LedgerEntry"].append("One more"), "LedgerEntry"),
    ],
)
def test_a_new_field_passes_the_comparison_and_changed_books_do_not(damage, named):
    books = recorded("sound")
    books["bills"][0]["new field"] = 1
    assert_unchanged(books, "sound")
    damage(books)
    with pytest.raises(AssertionError, match=named):
        assert_unchanged(books, "sound")


def assert_business_goes_on(gasbill):
    gasbill("check_books")
    audit = gasbill.json("audit_bills", "--json")
    assert (audit["checked"], audit["different"]) == (14, 0)

    june = gasbill.json("run_billing", "--month", "2025-06", "--date", "2025-07-03", "--json")
    assert (june["billed"], june["held"], june["total"]) == (6, 0, "2238.06")
    assert gasbill.contents()["balances"] == {
        "AUTOPAY": "70.00",  # 40 + 30
        "BANK": "4173.83",  # 2,102.77 + 2,071.06
        "BUDGET": "80.00",  # The level amount, on charges of 40
        "CREDIT": "81.00",  # 54 + 25 and its tax
        "LATE": "50.00",  # 30 + 20
        "REBILL": "110.00",  # 60 + 50
    }

    # The bank's file needs the mandate's account number, which only the release's key unlocks.
    soon = datetime.now(UTC).date() + timedelta(days=2)
    gasbill("create_debit_file", "debits.ach", "--utility", "plain", "--date", str(soon))
    debits = [line for line in (gasbill.home / "debits.ach").read_text().split("\n") if line]
    assert [(line[12:29].strip(), int(line[29:39])) for line in debits if line[0] == "6"] == [
        ("9876543210", 4000),
        ("9876543210", 3000),
    ]
    gasbill("check_books")


@pytest.mark.slow
def test_a_released_backup_restores_and_bills_its_next_month(sound_books):
    assert_unchanged(contents(), "sound")
    assert_business_goes_on(sound_books)


@pytest.mark.slow
def test_books_that_the_release_got_wrong_restore_as_they_were(wrong_books):
    found = contents()
    assert_unchanged(found, "wrong")
    assert found["balances"] == {
        "ASKS": "110.00",  # 160 + 60, less 110
        "D1": "-66.00",  # 22, less a credit of 88
        "D2": "-118.80",
        "D3": "-110.00",
        "D5": "0.00",
        "D7": "0.00",
        "D8": "-123.00",  # 382.86 - 213.14 + 83.86 and a late charge of 1.28, less 377.86
        "D9": "2.35",  # Only the late charge: 2% of 10.36 + 200 × 0.535
        "D11": "2.56",  # Two late charges of 1.28
        "D12": "57.36",  # 157.36, less 100
        "D19": "0.00",
    }


@pytest.fixture
def folder():
    """Another user cannot enter pytest's own folders."""
    with tempfile.TemporaryDirectory(prefix="released home ") as path:
        yield Path(path)


@pytest.mark.slow
@pytest.mark.skipif(
    (sys.byteorder, struct.calcsize("P")) != ("little", 8),
    reason="PostgreSQL reads this data folder only on a 64-bit, little-endian machine",
)
@pytest.mark.parametrize("owner", ["this user", "another user"])
def test_a_released_embedded_home_is_upgraded_by_the_next_command(folder, owner):
    gasbill = Installation(home := folder / "home")
    with tarfile.open(FIXTURES / "home.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(home)
    if owner == "another user":
        if os.geteuid() != 0:
            pytest.skip("Only root can run a command as another user")
        gasbill = _hand_over(home, pwd.getpwnam("daemon"))
    keys = {path: path.read_text() for path in (home / "data_key", home / "secret_key")}

    assert_unchanged(gasbill.contents(), "sound")
    gasbill("migrate", "--check")
    assert_business_goes_on(gasbill)
    assert {path: path.read_text() for path in keys} == keys
    # Root's server runs as nobody, and anyone else's as that user.
    user = gasbill.as_user.get("user", os.geteuid()) or pwd.getpwnam("nobody").pw_uid
    assert (home / "postgres/data/postmaster.opts").stat().st_uid == user


def _hand_over(home, user):
    """Gives the user the home, and copies of Python and gasbill, since root's may be private."""
    folder, base = home.parent, Path(sys.base_prefix)
    python, library = Path(sys.executable).resolve(), Path(sysconfig.get_path("stdlib"))
    for path in (python, *library.parent.glob("libpython*.so*")):
        _share(path, folder / path.relative_to(base.resolve()))
    _share(library, folder / library.relative_to(base), but=("site-packages", "test"))
    _share(Path(sysconfig.get_path("purelib")), folder / "packages", but=("playwright",))
    _share(PROJECT, folder / "project", but=(".*",))
    folder.chmod(0o755)
    for path in (home, *home.rglob("*")):
        os.chown(path, user.pw_uid, user.pw_gid)
    return Installation(
        home,
        variables={
            "HOME": str(home),
            "PYTHONPATH": str(folder / "packages"),
            "LD_LIBRARY_PATH": str(folder / library.parent.relative_to(base)),
        },
        command=(folder / python.relative_to(base.resolve()), folder / "project/manage.py"),
        as_user={"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []},
    )


def _share(source, target, but=()):
    """Makes a copy that anyone can read, with hard links where those will do."""
    for folder in reversed(target.parents):
        if not folder.exists():
            folder.mkdir()
            folder.chmod(0o755)
    if source.is_dir():
        for path in source.iterdir():
            if not any(map(path.match, but)):
                _share(path, target / path.name)
    elif source.exists():
        stat = source.stat()
        if stat.st_mode & 0o004 and stat.st_dev == target.parent.stat().st_dev:
            target.hardlink_to(source.resolve())
        else:
            shutil.copy2(source, target).chmod(0o755)
