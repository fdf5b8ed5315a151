"""Connects this process, and the children it starts, to a database and a broker."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from django.conf import settings
from django.core.management import call_command
from django.db import connection, connections
from django.db.migrations.executor import MigrationExecutor

from config.celery import app, configure_broker
from config.environment import database_settings
from config.servers.home import private_folder, stored_secret
from config.servers.keeper import attached
from tariffs.common.errors import Refused

_MIGRATION_LOCK = 0x6761_7362


@contextmanager
def services(home: Path) -> Iterator[None]:
    """Uses DATABASE_URL and REDIS_URL, and the home's embedded server for each that is unset."""
    with ExitStack() as stack:
        os.environ["GASBILL_HOME"] = str(private_folder(home))
        settings.GASBILL_HOME = home
        settings.EMAIL_FILE_PATH = home / "mail"
        for key in ("SECRET_KEY", "DATA_KEY"):
            secret = os.environ.get(f"GASBILL_{key}") or stored_secret(home / key.lower())
            os.environ[f"GASBILL_{key}"] = secret
            setattr(settings, key, secret)
        for variable, server in (("DATABASE_URL", "postgres"), ("REDIS_URL", "valkey")):
            if not os.environ.get(variable):
                os.environ[variable] = stack.enter_context(attached(home, server))
                stack.callback(os.environ.pop, variable)
        connection.settings_dict.update(database_settings())
        configure_broker()
        stack.callback(connections.close_all)
        stack.callback(app.close)
        yield


def ensure_schema(*, upgrade: bool) -> None:
    """Sets up an empty database. One that holds data is upgraded only if `upgrade` is set."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
        try:
            executor = MigrationExecutor(connection)
            if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
                return
            if executor.loader.applied_migrations and not upgrade:
                raise Refused("The database needs upgrading. Back it up and run `gasbill migrate`.")
            call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
        finally:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [_MIGRATION_LOCK])
