import gc
import os
import shutil
import tempfile
from functools import partial
from pathlib import Path

import pytest
from django.contrib import admin, auth
from django.contrib.auth.models import Group, User
from django.db import connection
from django.test import Client
from django.test.utils import setup_databases, teardown_databases
from hypothesis import HealthCheck, settings

from config.celery import app
from config.services import services
from tests import databases
from tests.helpers import LATE, Commands, Gasbill, Office, logged_errors
from tests.serving import Server, stop_server
from tests.stock import stock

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

# Each is built once in a process, so the tests that use it are sent to the same one.
COSTLY_FIXTURES = "server", "stocked_template"


def pytest_configure():
    # Imports, migrations and pages make many objects and little garbage.
    gc.set_threshold(100_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if name := next((name for name in COSTLY_FIXTURES if name in item.fixturenames), None):
            item.add_marker(pytest.mark.xdist_group(name))
        if "stocked_template" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()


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
        if (Path(os.environ["GASBILL_HOME"]) / "postgres/url").exists():
            # The scratch server may be killed, but need not outlive the machine.
            for setting in ("fsync", "full_page_writes"):
                databases.maintain(f"ALTER SYSTEM SET {setting} = off")
            databases.maintain("SELECT pg_reload_conf()")
        made = setup_databases(verbosity=0, interactive=False, serialized_aliases=set())
        name = connection.settings_dict["NAME"]
        connection.close()
        databases.drop(f"{name}_new")
        databases.copy(name, f"{name}_new")
        # Autovacuum cannot see a test's uncommitted rows. It would record the tables as empty,
        # and the planner would then choose joins that take minutes.
        with connection.cursor() as cursor:
            for table in connection.introspection.table_names():
                cursor.execute(f'ALTER TABLE "{table}" SET (autovacuum_enabled = false)')
    yield f"{name}_new"
    with django_db_blocker.unblock():
        databases.drop(f"{name}_new")
        teardown_databases(made, verbosity=0)


@pytest.fixture
def committing(request, django_db_setup, django_db_blocker):
    """A database of the test's own, where it really commits. Issued bills cannot be flushed."""
    served = "server" in request.fixturenames
    name = request.getfixturevalue("server").database if served else None
    with django_db_blocker.unblock(), databases.using_a_copy(django_db_setup, name):
        yield Office()


@pytest.fixture
def gasbill(committing, tmp_path):
    """The real command, in its own process, on that database and the real broker."""
    return Gasbill(tmp_path, databases.environment_for(connection.settings_dict["NAME"]))


@pytest.fixture
def commands(committing, tmp_path, monkeypatch):
    """Called like `gasbill`, but the command and its tasks run in this process, a second sooner."""

    def do_at_once(name, args=None, kwargs=None, **options):
        app.tasks[name](*args or (), **kwargs or {})

    app.loader.import_default_modules()
    monkeypatch.setattr(app, "send_task", do_at_once)
    monkeypatch.setattr(app.control, "ping", lambda **options: ["this process"])
    return Commands(tmp_path)


@pytest.fixture(scope="session")
def server(django_db_setup, tmp_path_factory):
    yield Server(tmp_path_factory.mktemp("serve"))
    stop_server()


@pytest.fixture
def site(server, committing):
    """The address of a real `gasbill serve` on that database. It may log no error."""
    if not Server.running:
        server.start()
    shutil.rmtree(server.home / "mail", ignore_errors=True)
    yield server.url
    server.finish_tasks()
    assert logged_errors(server.log.read()) == []


@pytest.fixture
def real_worker(site, server, commands, monkeypatch):
    """Sends the tasks of `commands` through the real broker, to the site's worker."""
    send = partial(type(app).send_task, app, connection=server.broker)
    monkeypatch.setattr(app, "send_task", send)


@pytest.fixture(scope="session")
def stocked_template(django_db_setup, django_db_blocker):
    name = databases.new_name()
    with django_db_blocker.unblock():
        databases.copy(django_db_setup, name)
        with databases.using(name):
            stock(Office())
    yield name
    with django_db_blocker.unblock():
        databases.drop(name)


@pytest.fixture
def stocked(stocked_template, django_db_blocker):
    """A database of the test's own, with several rows of everything."""
    with django_db_blocker.unblock(), databases.using_a_copy(stocked_template):
        yield


@pytest.fixture
def quick_pages(settings, monkeypatch):
    """For a walk of hundreds of pages: no sidebar, and each session's user is looked up once."""
    users, get_user = {}, auth.get_user

    def remembered(request):
        key = request.session.session_key
        if key not in users:
            users[key] = get_user(request)
        return users[key]

    monkeypatch.setattr(auth, "get_user", remembered)
    settings.UNFOLD = settings.UNFOLD | {"SIDEBAR": {"navigation": []}}
    apps_of = admin.site.get_app_list
    monkeypatch.setattr(
        admin.site, "get_app_list", lambda request, app=None: apps_of(request, app) if app else []
    )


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
