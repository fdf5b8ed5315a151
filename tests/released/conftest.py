"""Databases restored from the release's backups. Each is restored once, and copied for a test."""

import os
import shutil
import uuid
from contextlib import contextmanager
from urllib.parse import urlsplit

import psycopg
import pytest
from django.db import connection

from tests.released.books import FIXTURES, Installation


@contextmanager
def _database(template="template1"):
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(os.environ["DATABASE_URL"], autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        try:
            yield name
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


def _installation(home, database):
    url = urlsplit(os.environ["DATABASE_URL"])._replace(path=database).geturl()
    return Installation(home, {"DATABASE_URL": url, "REDIS_URL": os.environ["REDIS_URL"]})


def _restore(backup, home):
    with _database() as database:
        _installation(home, database)("restore", FIXTURES / backup)
        yield home, database


@pytest.fixture(scope="session")
def _sound(django_db_modify_db_settings, tmp_path_factory):
    yield from _restore("sound.zip", tmp_path_factory.mktemp("sound"))


@pytest.fixture(scope="session")
def _wrong(django_db_modify_db_settings, tmp_path_factory):
    yield from _restore("wrong.zip", tmp_path_factory.mktemp("wrong"))


def _copy(restored, folder, settings, blocker):
    home, template = restored
    home = shutil.copytree(home, folder / "home")
    settings.DATA_KEY = (home / "data_key").read_text()
    usual = connection.settings_dict["NAME"]
    with blocker.unblock(), _database(template) as database:
        connection.close()
        connection.settings_dict["NAME"] = database
        try:
            yield _installation(home, database)
        finally:
            connection.close()
            connection.settings_dict["NAME"] = usual


@pytest.fixture
def sound_books(_sound, tmp_path, settings, django_db_blocker):
    """Points this process at books that the release kept right. Gives the command, on them too."""
    yield from _copy(_sound, tmp_path, settings, django_db_blocker)


@pytest.fixture
def wrong_books(_wrong, tmp_path, settings, django_db_blocker):
    """The same, on books that it got wrong. `wrong` in make_fixtures.py tells each story."""
    yield from _copy(_wrong, tmp_path, settings, django_db_blocker)
