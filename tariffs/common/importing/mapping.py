"""What a user says of a file's headings, as "Their heading=column"."""

from collections.abc import Sequence

from tariffs.common.errors import Refused, quoted
from tariffs.common.importing.columns import IGNORE, Column, Header, heading_key
from tariffs.common.importing.headings import word_key


def parse_map(pairs: Sequence[str], columns: Sequence[Column]) -> dict[str, str]:
    """Each heading's key, with its column's name or IGNORE."""
    names = {word_key(name): name for name in (*(column.name for column in columns), IGNORE)}
    mapping: dict[str, str] = {}
    for pair in pairs:
        heading, _, target = pair.rpartition("=")
        if not heading.strip():
            raise Refused(f'--map takes "Their heading=column", not {quoted(pair)}')
        if (name := names.get(word_key(target))) is None:
            raise Refused(
                f"--map names the column {quoted(target)}, which is not one of "
                f"{', '.join(names.values())}"
            )
        key = heading_key(heading, 0)
        if mapping.get(key, name) != name:
            raise Refused(f"--map gives {quoted(heading)} to both {mapping[key]} and {name}")
        if name != IGNORE and key not in mapping and name in mapping.values():
            raise Refused(f"--map gives two headings to the column {name}")
        mapping[key] = name
    return mapping


def check_map(pairs: Sequence[str], header: Header) -> None:
    """A misspelt heading would leave the real one unmapped, and nobody the wiser."""
    places = [] if header.has_values else [heading_key("", n) for n in range(len(header.keys))]
    for pair in pairs:
        heading = pair.rpartition("=")[0]
        key = heading_key(heading, 0)
        if key not in (*header.keys, *places):
            has = ", ".join(map(quoted, header.texts[:20]))
            raise Refused(f"--map names the heading {quoted(heading)}, which is not among {has}")
