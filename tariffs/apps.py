from typing import Any

from django.apps import AppConfig
from django.db import connection
from django.db.backends.signals import connection_created
from django.db.migrations.executor import MigrationExecutor
from django.db.models.signals import post_migrate


class TariffsConfig(AppConfig):
    name = "tariffs"

    def ready(self) -> None:
        post_migrate.connect(_add_shipped_tariffs, sender=self)
        connection_created.connect(_tune_planner)


def _tune_planner(connection: Any, **kwargs: Any) -> None:
    # With the defaults, made for spinning disks, each chunk of a run would scan whole tables.
    connection.connection.execute("SET random_page_cost = 1.1; SET jit = off")


def _add_shipped_tariffs(**kwargs: Any) -> None:
    from tariffs.store import add_shipped_tariffs

    executor = MigrationExecutor(connection)
    if not executor.migration_plan(executor.loader.graph.leaf_nodes("tariffs")):
        add_shipped_tariffs()
