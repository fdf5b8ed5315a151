"""A backup is a zip of each table's rows, with the migrations that gave them their shape.

It holds no schema, unlike pg_dump's output, so it restores into an older PostgreSQL as well.
"""

import hashlib
import json
import os
import tempfile
import zlib
from pathlib import Path
from typing import IO, Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from django.conf import settings
from django.core.management.sql import emit_post_migrate_signal
from django.db import DataError, IntegrityError, connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone

from config.servers.home import open_private
from tariffs.common.database import copying, foreign_keys_checked_afterwards, query
from tariffs.common.errors import Refused
from tariffs.common.progress import OnProgress

FORMAT = 1
_MANIFEST = "gasbill-backup.json"


def key_path(backup: Path) -> Path:
    return backup.with_name(f"{backup.name}.key")


def back_up(path: Path, report: OnProgress) -> int:
    """Writes one moment of the database, while work goes on. Gives the number of rows."""
    if not connection.introspection.table_names():
        raise Refused("This database is empty. Check GASBILL_HOME and DATABASE_URL.")
    for taken in (path, key_path(path)):
        if taken.exists():
            raise Refused(f"{taken} exists. Choose another name.")
    try:
        # Made aside and renamed, so that half a backup never passes for a whole one.
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as folder:
            with open_private(aside := Path(folder) / "backup", "wb") as file:
                rows = _dump(file, report)
                _sync(file)
            with open_private(key_path(path), "x") as key:
                key.write(settings.DATA_KEY)
                _sync(key)
            aside.rename(path)
    except OSError as error:
        raise Refused(f"Cannot write {path}: {error.strerror}.") from None
    return rows


def _sync(file: IO[Any]) -> None:
    file.flush()
    os.fsync(file.fileno())


@transaction.atomic
def _dump(file: IO[bytes], report: OnProgress) -> int:
    query("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
    query("SET LOCAL DateStyle = ISO")
    tables, rows = _tables(), 0
    with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for done, (table, columns) in enumerate(tables.items()):
            report(done, len(tables))
            with (
                archive.open(table, "w", force_zip64=True) as member,
                copying(table, columns, "TO STDOUT") as copy,
            ):
                for row in copy:
                    member.write(row)
                    rows += 1
        manifest = {
            "format": FORMAT,
            "taken_at": timezone.now().isoformat(),
            "data_key": _fingerprint(settings.DATA_KEY),
            "migrations": sorted(MigrationExecutor(connection).loader.applied_migrations),
            "tables": tables,
            "sequences": dict(
                query(
                    "SELECT sequencename, last_value FROM pg_sequences WHERE last_value > 0 "
                    "AND schemaname = current_schema() AND sequencename !~ '^django_migrations'"
                )
            ),
        }
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=1))
    return rows


def restore(path: Path, report: OnProgress) -> str:
    """Fills an empty database and upgrades it, or changes nothing. Gives the backup's time."""
    if connection.introspection.table_names():
        raise Refused("This database is in use. Restore into a new GASBILL_HOME or database.")
    try:
        with ZipFile(path) as archive, transaction.atomic():
            manifest = json.loads(archive.read(_MANIFEST))
            executor = MigrationExecutor(connection)
            applied = [tuple(each) for each in manifest["migrations"]]
            if manifest["format"] > FORMAT or set(applied) - set(executor.loader.graph.nodes):
                raise Refused(f"{path} is from a newer gasbill. Upgrade this one first.")
            key = _data_key(path, manifest["data_key"])
            everything = executor.migration_plan(executor.loader.graph.leaf_nodes())
            plan = [step for step in everything if (step[0].app_label, step[0].name) in applied]
            executor.migrate(applied, plan)
            with foreign_keys_checked_afterwards(_tables()):
                _load(archive, manifest, report)
            executor = MigrationExecutor(connection)
            executor.migrate(executor.loader.graph.leaf_nodes())
            emit_post_migrate_signal(0, False, connection.alias)
            _adopt(key)
    except OSError as error:
        raise Refused(f"Cannot restore {path}: {error.strerror}.") from None
    except (BadZipFile, zlib.error, KeyError, ValueError, DataError, IntegrityError) as error:
        cause = str(error).splitlines()[0]
        raise Refused(f"{path} is damaged, or is not a gasbill backup: {cause}") from None
    query("ANALYZE")
    return manifest["taken_at"]


def _load(archive: ZipFile, manifest: dict[str, Any], report: OnProgress) -> None:
    # The triggers would refuse history, such as entries in a closed month. Constraints stay on.
    tables = _tables()
    for done, (table, columns) in enumerate(tables.items()):
        report(done, len(tables))
        if sorted(manifest["tables"][table]) != sorted(columns):
            raise ValueError(f"{table} has other columns")
        query(f"ALTER TABLE {table} DISABLE TRIGGER USER")
        query(f"TRUNCATE {table}")
        with (
            archive.open(table) as member,
            copying(table, manifest["tables"][table], "FROM STDIN") as copy,
        ):
            while block := member.read(2**20):
                copy.write(block)
        query("SET CONSTRAINTS ALL IMMEDIATE")
        query(f"ALTER TABLE {table} ENABLE TRIGGER USER")
    for sequence, value in manifest["sequences"].items():
        query("SELECT setval(%s, %s)", [sequence, value])


def _tables() -> dict[str, list[str]]:
    return dict(
        query(
            "SELECT table_name, array_agg(column_name::text ORDER BY ordinal_position) "
            "FROM information_schema.columns WHERE table_schema = current_schema() "
            "AND table_name ~ '^(accounts|auth|billing|django|tariffs)_' "
            "AND table_name <> 'django_migrations' AND is_generated = 'NEVER' GROUP BY 1 ORDER BY 1"
        )
    )


def _fingerprint(key: str) -> str:
    return hashlib.sha256(f"backup {key}".encode()).hexdigest()[:16]


def _data_key(path: Path, fingerprint: str) -> str:
    if _fingerprint(settings.DATA_KEY) == fingerprint:
        return settings.DATA_KEY
    beside, own = key_path(path), settings.GASBILL_HOME / "data_key"
    key = beside.read_text().strip() if beside.exists() else ""
    if _fingerprint(key) != fingerprint:
        raise Refused(f"The backup needs its data key: as {beside}, or in GASBILL_DATA_KEY.")
    if not own.exists() or own.read_text().strip() != settings.DATA_KEY:
        raise Refused(f"GASBILL_DATA_KEY is not the backup's key. Set it to the text of {beside}.")
    return key


def _adopt(key: str) -> None:
    """The home's own key is kept beside it, in case another database was using it."""
    if key != settings.DATA_KEY:
        own = settings.GASBILL_HOME / "data_key"
        own.rename(own.with_name(f"data_key.replaced-{_fingerprint(settings.DATA_KEY)}"))
        with open_private(own, "w") as file:
            file.write(key)
            _sync(file)
