from importlib import import_module
from typing import Any

from django.apps import AppConfig
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.models.signals import post_migrate


class BillingConfig(AppConfig):
    name = "billing"

    def ready(self) -> None:
        import_module("billing.undo.service")  # It answers a move out on a contract's first day.
        import_module("accounts.attribute_gaps")  # It answers the import of a tariff.
        post_migrate.connect(_set_up_roles, sender=self)
        post_migrate.connect(_find_defaults, sender=self)


def _set_up_roles(app_config: AppConfig, **kwargs: Any) -> None:
    from django.contrib.auth.management import create_permissions

    from billing.roles import set_up_roles

    create_permissions(app_config, verbosity=0)
    set_up_roles()


def _find_defaults(**kwargs: Any) -> None:
    """Gas days that an earlier version stored may show a default that it did not record."""
    from accounts.models import Supplier
    from billing.transport.failures import _note_defaults

    executor = MigrationExecutor(connection)
    if not executor.migration_plan(executor.loader.graph.leaf_nodes()):
        _note_defaults(Supplier.objects.all())
