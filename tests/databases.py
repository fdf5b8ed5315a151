"""Copies of a database, for the tests that commit. Issued bills cannot be flushed."""

import os
import uuid
from contextlib import contextmanager
from urllib.parse import urlsplit

from django.db import connection


def maintain(sql):
    with connection._nodb_cursor() as cursor:
        cursor.execute(sql)


def new_name():
    return f"test_{uuid.uuid4().hex}"


def copy(template, name):
    maintain(f'CREATE DATABASE "{name}" TEMPLATE "{template}"')


def drop(name):
    maintain(f'DROP DATABASE IF EXISTS "{name}" WITH (FORCE)')


@contextmanager
def using(name):
    usual = connection.settings_dict["NAME"]
    connection.close()
    connection.settings_dict["NAME"] = name
    try:
        yield
    finally:
        connection.close()
        connection.settings_dict["NAME"] = usual


@contextmanager
def using_a_copy(template, name=None):
    name = name or new_name()
    copy(template, name)
    try:
        with using(name):
            yield
    finally:
        drop(name)


def environment_for(name):
    """This process's environment, for a child that is to use that database."""
    url = urlsplit(os.environ["DATABASE_URL"])._replace(path=name)
    return os.environ | {"DATABASE_URL": url.geturl()}
