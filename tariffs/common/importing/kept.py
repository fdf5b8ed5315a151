"""Keeps a mapping of headings for later files."""

from tariffs.common.errors import Refused
from tariffs.common.importing.columns import Header, KeptMap, heading_key
from tariffs.models import ColumnMap


def kept_maps(kind: str) -> list[KeptMap]:
    """The newest first, so that it wins among those that fit equally."""
    return [
        KeptMap(
            _keys(each.headings),
            {heading_key(heading, 0): column for heading, column in each.columns.items()},
        )
        for each in ColumnMap.objects.filter(kind=kind).order_by("-pk")
    ]


def keep_map(kind: str, header: Header, *, by: str) -> None:
    """It takes the place of one that was kept for the same headings."""
    headings = [
        text or header.label(position)
        for position, text in enumerate(header.texts)
        if text != "import_error"
    ]
    for old in ColumnMap.objects.filter(kind=kind):
        if _keys(old.headings) == _keys(headings):
            old.delete()
    columns = {header.label(position): name for position, name in header.mapped.items()}
    ColumnMap.objects.create(kind=kind, headings=headings, columns=columns, kept_by=by)


def forget_map(number: int) -> None:
    if not ColumnMap.objects.filter(pk=number).delete()[0]:
        raise Refused(f"There is no kept mapping {number}.")


def _keys(headings: list[str]) -> frozenset[str]:
    return frozenset(heading_key(heading, 0) for heading in headings)
