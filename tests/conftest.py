import os
import shutil
import tempfile
import uuid
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from django.contrib.auth.models import Group, User
from django.db import connection
from django.test import Client
from django.test.utils import setup_databases, teardown_databases
from hypothesis import HealthCheck, settings

from config.services import services
from tests.helpers import LATE, Gasbill, Office

# Many tests start the command, and each start would compile it again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# Seeded, so a failure repeats, and untimed, so a slow machine fails nothing.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def django_db_modify_db_settings(request):
    """Starts the embedded servers in a scratch home, unless outside ones are named."""
    home = Path(tempfile.mkdtemp(prefix="test home "))
    with services(home):
        request.getfixturevalue("django_db_modify_db_settings_parallel_suffix")
        yield
    shutil.rmtree(home)


@pytest.fixture(scope="session")
def django_db_setup(django_test_environment, django_db_modify_db_settings, django_db_blocker):
    """Makes the database, and a copy for the tests that commit to start from.

    pytest-django's own fixture makes none when only such tests are selected.
    """
    with django_db_blocker.unblock():
        made = setup_databases(verbosity=0, interactive=False, serialized_aliases=set())
        name = connection.settings_dict["NAME"]
        connection.close()
        _maintain(f'DROP DATABASE IF EXISTS "{name}_new"')
        _maintain(f'CREATE DATABASE "{name}_new" TEMPLATE "{name}"')
        # Autovacuum cannot see a test's uncommitted rows. It would record the tables as empty,
        # and the planner would then choose joins that take minutes.
        with connection.cursor() as cursor:
            for table in connection.introspection.table_names():
                cursor.execute(f'ALTER TABLE "{table}" SET (autovacuum_enabled = false)')
    yield f"{name}_new"
    with django_db_blocker.unblock():
        _maintain(f'DROP DATABASE "{name}_new"')
        teardown_databases(made, verbosity=0)


def _maintain(sql):
    with connection._nodb_cursor() as cursor:
        cursor.execute(sql)


@pytest.fixture
def committing(django_db_setup, django_db_blocker):
    """A database of the test's own, where it really commits. Issued bills cannot be flushed."""
    usual, own = connection.settings_dict["NAME"], f"test_{uuid.uuid4().hex}"
    with django_db_blocker.unblock():
        connection.close()
        _maintain(f'CREATE DATABASE "{own}" TEMPLATE "{django_db_setup}"')
        connection.settings_dict["NAME"] = own
        try:
            yield Office()
        finally:
            connection.close()
            connection.settings_dict["NAME"] = usual
            _maintain(f'DROP DATABASE "{own}" WITH (FORCE)')


@pytest.fixture
def gasbill(committing, tmp_path):
    """The real command, in its own process, on that database and the real broker."""
    url = urlsplit(os.environ["DATABASE_URL"])._replace(path=connection.settings_dict["NAME"])
    return Gasbill(tmp_path, os.environ | {"DATABASE_URL": url.geturl()})


@pytest.fixture
def site(gasbill):
    """The address of a real `gasbill serve` on that database."""
    with (gasbill.folder / "serve.log").open("w") as log:
        server = gasbill.start("serve", "--port", "0", stderr=log)
    yield server.stdout.readline().split()[1].rstrip("/")
    server.terminate()
    server.communicate(timeout=120)
    assert "Traceback" not in (gasbill.folder / "serve.log").read_text()


@pytest.fixture
def office(db):
    return Office()


@pytest.fixture
def owing(office):
    """Account A, with a bill of 100.00 due on February 19 and one of 50.00 due on March 19."""
    office.tariff(LATE)
    office.open()
    office.monthly([90, 40])
    office.run("2025-01")
    office.run("2025-02")
    return office


@pytest.fixture(autouse=True)
def _quick_passwords(settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]


@pytest.fixture
def staff(db):
    """Gives a browser signed in with that role."""

    def sign_in(role="Clerk"):
        user = User.objects.create_user(role.lower(), is_staff=True)
        user.groups.add(Group.objects.get(name=role))
        client = Client()
        client.force_login(user)
        return client

    return sign_in
