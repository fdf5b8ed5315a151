"""Phones, ZIP codes and addresses in parts: how each is read, stored and written out."""

import re
from collections.abc import Callable

from tariffs.common.errors import Refused, quoted

_EXTENSION = re.compile(r"(?i)[\s,]*(?:extension|ext|x|#)[\s.:]*(\d{1,6})")
_NORTH_AMERICAN = re.compile(r"(?:1?([1-9]\d\d))?(\d{3})(\d{4})")
_LABEL = re.compile(r"(?i)\(?\b(?:cell|mobile|home|work|office|tel|[chmw])\b[.:)]*")
_BETWEEN_PHONES = re.compile(r"(?i)(?<=\d{4})\s*(?:[,;/&|]|\bor\b|\band\b)")
# A number that is copied from a phone's contacts has these around it, unseen.
_DIRECTION_MARKS = re.compile("[\u200e\u200f\u202a-\u202e\u2066-\u2069]")
_NUMBERED = re.compile(r"(?i)(\b(box|pob|pmb|unit|apt|suite|ste|no|route|road|rd|cr)|#)\.? \d+$")
_LANGUAGES = dict.fromkeys(("en", "eng", "english", "e", "inglés", "ingles"), "en")
_LANGUAGES |= dict.fromkeys(("es", "sp", "spa", "span", "spanish", "s", "español", "espanol"), "es")


def _phone(text: str) -> str:
    """One number. Seven digits will do, since small towns leave out their area code."""
    number = _EXTENSION.sub("", text).strip()
    extension = f" ext. {found[1]}" if (found := _EXTENSION.search(text)) else ""
    # A spreadsheet may have made a number of it.
    digits = re.sub(r"[-\s().+/\u2010-\u2015]", "", re.sub(r"(?<=\d{7})\.0+$", "", number))
    if not (digits.isascii() and digits.isdigit()) or len(set(digits)) == 1:
        return ""
    if number.startswith("+") and not digits.startswith("1"):
        abroad = _abroad(digits)
        return abroad and abroad + extension
    if not (parts := _NORTH_AMERICAN.fullmatch(digits)):
        return ""
    area = f"({parts[1]}) " if parts[1] else ""
    return f"{area}{parts[2]}-{parts[3]}{extension}"


def _abroad(digits: str) -> str:
    import phonenumbers  # Its tables are slow to load, and few customers need them.

    try:
        number = phonenumbers.parse(f"+{digits}")
    except phonenumbers.NumberParseException:
        return ""
    is_possible = phonenumbers.is_possible_number(number)
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164) * is_possible


def _phones(text: str) -> str:
    bare = _EXTENSION.sub(r" x\1", _LABEL.sub("", _DIRECTION_MARKS.sub("", text)))
    if one := _phone(bare) if bare.count(" x") < 2 else "":
        return one
    parts = _BETWEEN_PHONES.split(re.sub(r"( x\d+)\s*[,;/]", r"\1\n", bare))
    phones = [_phone(each) for part in parts for each in part.split("\n") if each.strip()]
    if not phones or not all(phones):
        raise Refused(f"{quoted(text)} is not a phone number, such as 210-555-0142 ext. 3")
    return ", ".join(dict.fromkeys(phones))


def _zip(text: str) -> str:
    """A spreadsheet drops leading zeros. The lowest ZIP code is 00501."""
    bare = re.sub(r"(\.0+|-|-0000)$", "", text)
    if found := re.fullmatch(r"([0-9]{3,5})(?:[- ]*([0-9]{4}))?", bare):
        code = found[1].zfill(5)
        if code >= "00501":
            return f"{code}-{found[2]}" if found[2] else code
    if found := re.fullmatch(r"([A-Z]\d[A-Z]) ?(\d[A-Z]\d)", text.upper()):
        return f"{found[1]} {found[2]}"  # A Canadian postal code.
    raise Refused(f"{quoted(text)} is not a ZIP code, such as 78205 or 78205-1234")


def _state(text: str) -> str:
    letters = text.replace(".", "")
    return letters.upper() if len(letters) == 2 else text


def _language(text: str) -> str:
    if language := _LANGUAGES.get(re.split("[-_.]", text.casefold())[0]):
        return language
    raise Refused(f"{quoted(text)} is not English or Spanish")


PHONES = ("phone", "mobile_phone", "work_phone", "other_phone", "contact_phone")
MAILING_PARTS = ("mailing_city", "mailing_state", "mailing_zip")
_READERS: dict[str, Callable[[str], str]] = {
    **dict.fromkeys((*PHONES, "owner_phone"), _phones),
    **dict.fromkeys(("zip", "mailing_zip"), _zip),
    **dict.fromkeys(("state", "mailing_state"), _state),
    "language": _language,
}


def read_detail(name: str, text: str) -> str:
    """A field of a customer or a premise as it is stored. Raises Refused if it is no such thing."""
    if text and name in _READERS:
        return _READERS[name](" ".join(text.split()))
    return text


def _ends_in_a_zip(line: str) -> bool:
    """A box may have a number of five digits too."""
    return bool(re.search(r"\D \d{5}(-\d{4})?$", line)) and not _NUMBERED.search(line)


def whole_address(line: str, city: str, state: str, zip_code: str) -> str:
    """On one line. An address that was entered whole does not get its parts a second time."""
    if not (line and (city or state or zip_code)):
        return line
    said = line.casefold().rstrip(" .")
    if zip_code and f" {zip_code[:5]}" in said[-11:] and _ends_in_a_zip(said):
        return line
    town = city.casefold()
    # With no town before it, only a comma tells Connecticut from a court.
    ending = f" {town} {state.casefold()}" if town else f", {state.casefold()}"
    if state and (said.replace(",", "") if town else said).endswith(ending):
        return f"{line} {zip_code}".rstrip()
    if city and said.endswith(f", {town}"):
        city = ""
    return ", ".join(filter(None, (line, city, f"{state} {zip_code}".strip())))
