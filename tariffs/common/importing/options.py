from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """What a user may say about an import, by flag, form field or API parameter."""

    dry_run: bool = False
    skip_bad_rows: bool = False
    replace: bool = False
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    meter: str | None = None
    account: str | None = None
    unit: str | None = None
    end_dates: str | None = None
    confirm: bool = False
    # Each is "Their heading=column".
    map: Sequence[str] = ()
    keep_map: bool = False
    utility: str | None = None


DATE_ORDERS = ("mdy", "dmy", "ymd")
DECIMAL_MARKS = ("point", "comma")
END_DATES = ("inclusive", "exclusive")
# Those that any table takes.
TABLE_OPTIONS = ("skip_bad_rows", "encoding", "date_order", "decimal", "map")
