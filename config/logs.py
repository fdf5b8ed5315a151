"""Logs are JSON lines, and hold no personal or bank data."""

import json
import logging
import re
import traceback
from datetime import UTC, datetime

from gunicorn.glogging import Logger

_OURS = ("accounts.", "billing.", "config.", "tariffs.")


class JsonLines(logging.Formatter):
    """An error's own text can quote a row, and a library's arguments a URL, so both are left out.

    gasbill's own messages take only ids and the names of errors.
    """

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage() if record.name.startswith(_OURS) else _bare(record),
        }
        if match := getattr(getattr(record, "request", None), "resolver_match", None):
            line["route"] = match.route
        if status := getattr(record, "status_code", None):
            line["status"] = status
        if record.exc_info and record.exc_info[0]:
            line["error"] = record.exc_info[0].__name__
            line["trace"] = [
                f"{frame.f_code.co_filename}:{number} {frame.f_code.co_name}"
                for frame, number in traceback.walk_tb(record.exc_info[2])
            ]
        return json.dumps(line)


def _bare(record: logging.LogRecord) -> str:
    # Without arguments, the data may already be in the text.
    if not record.args:
        return f"in {record.module}.{record.funcName}"
    return re.sub(r"%(\(\w+\))?[-.\d]*[a-z]", "_", str(record.msg)).strip()


class WebServerLogger(Logger):
    """gunicorn's own lines would quote the address of a request that it could not read."""

    def setup(self, cfg: object) -> None:
        super().setup(cfg)
        for handler in self.error_log.handlers:
            handler.setFormatter(JsonLines())
