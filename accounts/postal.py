"""An address that is kept on one line, as it goes on an envelope. No word of it is ever lost."""

import re
from functools import lru_cache
from typing import NamedTuple

_STATES = (
    "AL AK AZ AR CA CO CT DE DC FL GA HI ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE NV NH NJ "
    "NM NY NC ND OH OK OR PA RI SC SD TN TX UT VT VA WA WV WI WY AS GU MP PR VI FM MH PW AA AE AP "
    "AB BC MB NB NL NS NT NU ON PE QC SK YT"
)
_STATE_NAMES = (
    "Alabama|Alaska|Arizona|Arkansas|California|Colorado|Connecticut|Delaware|Florida|Georgia|"
    "Hawaii|Idaho|Illinois|Indiana|Iowa|Kansas|Kentucky|Louisiana|Maine|Maryland|Massachusetts|"
    "Michigan|Minnesota|Mississippi|Missouri|Montana|Nebraska|Nevada|New Hampshire|New Jersey|"
    "New Mexico|New York|North Carolina|North Dakota|Ohio|Oklahoma|Oregon|Pennsylvania|"
    "Rhode Island|South Carolina|South Dakota|Tennessee|Texas|Utah|Vermont|West Virginia|Virginia|"
    "Washington|Wisconsin|Wyoming|Puerto Rico|Ontario|Quebec|Alberta|British Columbia|Manitoba"
)
_STATE = re.compile(rf"(?i)(?:^|(?<=[ ,]))({_STATES.replace(' ', '|')}|{_STATE_NAMES})\.?$")
_CODE = re.compile(r"(?i)(?<=[ ,])(?:([0-9]{5})(?:[- ]?([0-9]{4}))?|([A-Z]\d[A-Z]) ?(\d[A-Z]\d))$")
_COUNTRY = re.compile(r"(?i)[ ,]+(U\.?S\.?A?|United States(?: of America)?|Canada)$")
# What comes before a number that is no ZIP code.
_NUMBERS = r"box|pob|pmb|drawer|unit|apt|apartment|suite|ste|lot|no|route|rr|cr|fm|hwy|highway"
_NUMBERED = re.compile(rf"(?i)(\b({_NUMBERS}|(county|co|state|private)\.? (road|rd))|#)\.?$")
_UNIT = re.compile(
    r"(?i)(#|(apt|apartment|unit|suite|ste|lot|bldg|building|floor|fl|rm|room|trlr|spc|space)\b)"
    r"\.? ?#? ?([\w-]*\d[\w-]*|[a-z])$|(rear|front|upper|lower|upstairs|downstairs|basement)$"
)
_OF_A_NAME = re.compile(r"(?i)(inc|llc|llp|ltd|jr|sr|esq|ii|iii)\.?$")
# A street's end, in an address that has no commas.
_STREET = re.compile(
    r"(?i)(.*?(?:\d.*? (?:st|street|ave|avenue|rd|road|dr|drive|ln|lane|blvd|ct|court|way|pl|cir|"
    r"pkwy|trl)\.?(?: [NS][EW]| [NSEW])?|\bbox \d+)(?: (?:apt|unit|suite|ste|lot|#)\.? ?#?\w+)?)"
    r" ([^\d#]+)$"
)


class Postal(NamedTuple):
    """`street` is every line above the town's. A part that cannot be told is blank."""

    street: list[str]
    city: str = ""
    state: str = ""
    zip: str = ""
    country: str = ""


def address_lines(whole: str) -> list[str]:
    """The last is "City, ST 12345", or as much of that as is known. Only Canada follows it."""
    street, city, state, code, country = address_parts(whole)
    town = f"{', '.join(filter(None, (city, state)))} {code}".strip()
    return list(filter(None, (*street, town, country)))


def zip_of(whole: str) -> str:
    """Such as 78205, 78205-1234 or K1A 0B1. Blank if it has none."""
    return address_parts(whole).zip


# A batch asks for each statement's lines, and then for its ZIP code.
@lru_cache(maxsize=2048)
def address_parts(whole: str) -> Postal:
    text = ", ".join(filter(None, (" ".join(p.split()) for p in re.split(r"[,\r\n]", whole))))
    rest, country = text.rstrip(". "), ""
    if (named := _COUNTRY.search(rest)) and _CODE.search(rest[: named.start()]):
        rest, country = rest[: named.start()], "CANADA" if named[1].lower() == "canada" else ""
    rest, code = _take_code(rest)
    rest, state = _take_state(rest, has_code=bool(code))
    if not (code or state):
        return Postal(_lines(text.split(", ")))
    *above, city = rest.split(", ")
    if not above or re.search(r"\d", city) or _UNIT.match(city):
        run_on = _STREET.match(city) if state else None
        last, city = run_on.groups() if run_on else (city, "")
        above.append(last)
    return Postal(_lines(above), city, state, code, country or ("CANADA" if " " in code else ""))


def _take_code(text: str) -> tuple[str, str]:
    found = _CODE.search(text)
    if not found:
        return text, ""
    rest = text[: found.start()].rstrip()
    if _NUMBERED.search(rest):
        return text, ""
    five, four, *canadian = found.groups()
    code = "-".join(filter(None, (five, four))) if five else " ".join(canadian).upper()
    return rest.rstrip(","), code


def _take_state(text: str, *, has_code: bool) -> tuple[str, str]:
    # The longest name has 16 letters, and a search of the whole would cost most of the time.
    found = _STATE.search(text, max(len(text) - 18, 0))
    if not found:
        return text, ""
    rest, state = text[: found.start()].rstrip(), found[1]
    last = rest.rpartition(", ")[2]
    # Oak Ct is a court, Main St NE a quarter, and Port Washington a town.
    if len(state) == 2:
        after_a_town = "," in rest and not re.search(r"\d", last)
        is_state = after_a_town or (has_code and state.lower() not in ("ct", "ne"))
        is_state = is_state or (has_code and bool(_STREET.match(last)))
    else:
        is_state = rest.endswith(",") and rest.count(",") > 1
        is_state = is_state or (has_code and state.lower() not in ("washington", "new york"))
    if not is_state:
        return text, ""
    return rest.rstrip(","), state.upper() if len(state) == 2 else state


def _lines(parts: list[str]) -> list[str]:
    lines: list[str] = []
    for part in filter(None, parts):
        if lines and (_UNIT.match(part) or _OF_A_NAME.match(part)):
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return lines
