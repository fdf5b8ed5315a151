"""The Spanish for the demo's own words."""

from billing.statements.own_words import set_spanish, words_in_use
from tariffs.adoption import utilities_in_use

_OWN_WORDS = {
    "area": "zona",
    "Inside town": "Dentro del pueblo",
    "Outside town": "Fuera del pueblo",
    "Weekdays, 8 to 5 (invented)": "Lunes a viernes, de 8 a 5 (inventado)",
    "In person: at 1 Example Plaza, or in its night drop box (invented).": (
        "En persona: en 1 Example Plaza, o en su buzón nocturno (inventado)."
    ),
    "Garbage fee (illustrative)": "Cargo por basura (ilustrativo)",
    "Transit tax (illustrative)": "Impuesto de transporte (ilustrativo)",
}


def set_up_spanish() -> None:
    for utility in utilities_in_use():
        used = words_in_use(utility)
        set_spanish(utility, {words: text for words, text in _OWN_WORDS.items() if words in used})
