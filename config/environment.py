"""Reads the settings that come from environment variables."""

import os
from typing import Any
from zoneinfo import ZoneInfo

import dj_database_url
import tzlocal

from tariffs.common.errors import Refused


def database_settings() -> dict[str, Any]:
    # The console sets DATABASE_URL once the embedded server is up. Until then there is no
    # database, and this address keeps a stray query away from whatever runs on the machine.
    url = os.environ.get("DATABASE_URL") or "postgresql://%2Fnonexistent/gasbill"
    try:
        parsed = dict(dj_database_url.parse(url, conn_max_age=60, conn_health_checks=True))
    except ValueError:
        parsed = {}
    if parsed.get("ENGINE") != "django.db.backends.postgresql":
        raise Refused("DATABASE_URL must look like postgresql://user:password@host/database")
    return parsed


def broker_url() -> str:
    url = os.environ.get("REDIS_URL") or "unix:///nonexistent/valkey.sock"
    if not url.startswith(("redis://", "rediss://", "unix://", "redis+socket://")):
        raise Refused("REDIS_URL must look like redis://host:6379/0 or unix:///path/to/socket")
    if url.startswith("unix://"):
        return url.replace("unix://", "redis+socket://", 1).replace("?db=", "?virtual_host=")
    return url


def time_zone() -> str:
    """The zone that decides what day it is: TZ, or else the machine's."""
    try:
        return ZoneInfo(tzlocal.get_localzone_name() or "UTC").key
    except (LookupError, ValueError):
        return "UTC"


def listed(variable: str) -> list[str]:
    return os.environ.get(variable, "").replace(",", " ").split()


def whole_number(variable: str, default: int) -> int:
    text = os.environ.get(variable) or str(default)
    if not (text.isascii() and text.isdigit() and len(text) <= 4):
        raise Refused(f"{variable} must be a whole number, such as {default}")
    return int(text)
