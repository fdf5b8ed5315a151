"""Reasons and labels that are stored in English, in Spanish."""

import ast
import json
import re
from pathlib import Path

import pytest
from django.conf import settings

from billing.autopay.notices import _REASONS
from billing.models import Posting
from billing.wording.known_clauses import CLAUSES
from billing.wording.known_labels import LABELS
from billing.wording.language import gettext, speaking, translated
from tariffs.quotes import answer
from tariffs.tariff_file import read_tariffs, with_shipped
from tests.helpers import assert_spanish

CASES = Path(__file__).parents[1] / "tariffs" / "cases"


def spanish(text):
    with speaking("es"):
        return translated(text, None)


def lines_of(folder, *files):
    tariffs = with_shipped(read_tariffs(CASES / folder))
    for name in files:
        for quote in (CASES / name).read_text("utf-8").splitlines():
            yield json.loads(quote), answer(quote, tariffs).get("lines", [])


def test_every_worked_quote_is_explained_in_spanish():
    quotes = [
        *lines_of("tariffs", "published.jsonl", "sheets.jsonl"),
        *lines_of("more", "more/quotes.jsonl"),
    ]
    assert sum(len(lines) for _, lines in quotes) > 100
    for quote, lines in quotes:
        own = " ".join([*(line["label"] for line in lines), str(quote), "III"])
        for line in lines:
            assert_spanish(line["why"], spanish(line["why"]), but=own)


def test_the_shipped_tariffs_have_every_name_in_spanish():
    for tariff in with_shipped({}).values():
        charges = [charge for version in tariff.versions for charge in version.charges]
        classes = [each.name for charge in charges for each in getattr(charge, "classes", ())]
        for name in (tariff.name, *(charge.label for charge in charges), *classes):
            assert spanish(name) != name


SAMPLES = {
    "text": ("the floor", "el mínimo"),
    "name": ("A-1", "A-1"),
    "label": ("Energy charge", "Cargo por energía"),
    "labels": ("Rider A, balancing, Odd", "Cláusula A, balanceo, Odd"),
    "month": ("May 2025", "mayo de 2025"),
    "unit": ("therms", "termias"),
    "time": ("2025-01-02 08:00", "2025-01-02 08:00"),
}


def test_no_clause_is_taken_for_another():
    for clause in CLAUSES:
        names = re.findall(r"\{(\w+)\}", clause)
        english, wanted = (
            {
                name: SAMPLES.get(name.rstrip("2"), [f"{n},000.5"] * 2)[side]
                for n, name in enumerate(names, 1)
            }
            for side in (0, 1)
        )
        with speaking("es"):
            assert spanish(clause.format(**english)) == gettext(clause).format(**wanted)


@pytest.mark.parametrize(
    ("english", "wanted"),
    [
        (
            "40 therms at $0.50 per therm ($0.10 plus the factor for March 2025, $0.40), for use "
            "above 10 therms and up to 50 therms (city: Gary) (2025-03-01 through 2025-03-14)",
            "40 termias a $0.50 por termia ($0.10 más el factor de marzo de 2025, $0.40), para el "
            "consumo de más de 10 termias y hasta 50 termias (ciudad: Gary) (del 2025-03-01 al "
            "2025-03-14)",
        ),
        (
            "5% of -$9.00: Gas supply (S1), Rider A, balancing. That is -$0.45, but the line is a "
            "credit of at most $0.25 a month, for 10 of 30 days",
            "5% de -$9.00: Suministro de gas (S1), Cláusula A, balanceo. Eso da -$0.45, pero este "
            "concepto es un crédito de $0.25 al mes como máximo, por 10 de 30 días",
        ),
        (
            "90 CCF/hour, this period's peak hour (2025-01-02 08:00 CST), is above 80 (80% of the "
            "100 set in June 2024 (2024-06-03 07:00 CDT)) and the floor of 5; of January 2024 to "
            "December 2024, only the use of May 2024, June 2024 is known",
            "90 CCF/hora, la hora pico de este período (2025-01-02 08:00 CST), es mayor que 80 (el "
            "80% del valor de 100 registrado en junio de 2024 (2024-06-03 07:00 CDT)) y el mínimo "
            "de 5; de enero de 2024 a diciembre de 2024, solo se conoce el consumo de mayo de "
            "2024, junio de 2024",
        ),
        (
            "Energy charge, block 2, true-up",
            "Cargo por energía, bloque 2, ajuste por lectura real",
        ),
        ("Facilities charge, Class II", "Cargo por instalaciones, Clase II"),
        ("CUSTOMER CHARGE", "Cargo al cliente"),
        ("Odd rider 7, block 1", "Odd rider 7, bloque 1"),
        ("Bill A-1 was paid in time.", "La factura A-1 se pagó a tiempo."),
    ],
)
def test_clauses_are_put_together(english, wanted):
    assert spanish(english) == wanted


@pytest.mark.parametrize(
    "text",
    [
        "The dog, for 3 of 4 days, kept us out.",
        "Water, or so we think",
        "{text} %s \\1 (",
        "\ue002 a month",
        "the floor and " * 45 + "x",
        "is above " * 74 + "x",
        "1, " * 38 + "x",
        "1, " * 490 + "x",
        "",
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_what_is_not_known_is_left_as_it_is(text):
    assert spanish(text) == text


def test_english_is_left_alone():
    assert translated("Energy charge", None) == "Energy charge"


def test_every_kind_of_posting_is_known():
    for label in Posting.Kind.labels:
        assert_spanish(label, spanish(label))


def test_a_banks_reasons_are_known():
    for code, reason in _REASONS.items():
        text = f"Returned by the bank: {reason} ({code})."
        assert_spanish(text, spanish(text))


# What makes a line of a bill, a posting with a reason that statements show, or a customer's notice.
WRITERS = re.compile(
    r"\b(Line|OtherService|lump_sum|ServiceCharge|span\.add|notify_account|notice_to|_tell_accounts)"
    r"\(|kind=(Posting\.)?Kind\.LATE_CHARGE,|Kind\.LATE_REVERSAL,\s+on=|\bwhy=f"
)
# These give a writer its words.
HELPERS = {"demand.py", "flow_charges.py"}
# In these, any function may have a part of a reason. Elsewhere, only one that is a writer.
WHOLE = re.compile(r"/(rating|drafting)/|/(balancing|flow_charges)\.py")
# What goes to these is for clerks and suppliers, and so is the text after them.
UNSEEN_CALLS = {"notify_supplier", "Held", "Voided", "sentences", "correction", "look_up"}
UNSEEN_NAMES = {"advice", "what", "history", "more"}
UNSEEN = """
Gas day; is needed for the end of the bank's season; Import it; unless its use is entered;
A debt that was written off is now paid; or no longer owed; The write-off; or what recovered it;
was undone; The decision on the default of; Its agreement still ended on; Bought on;
It holds the bills again until it is decided; not mailed because the utility was not live
"""


def fragments(node):
    """The words in its strings, less those that no customer is shown."""
    if isinstance(node, ast.Raise | ast.Assert | ast.arguments):
        return
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] in UNSEEN_CALLS:
        return
    if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in UNSEEN_NAMES:
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
        yield from re.findall(r"[A-Za-z][A-Za-z' -]*[a-z]", node.value)
    for child in ast.iter_child_nodes(node):
        yield from fragments(child)


def writers():
    for folder in ("tariffs/rating", "billing"):
        for path in (settings.BASE_DIR / folder).rglob("*.py"):
            if {"admin", "api", "demo", "benchmark", "models", "statements"} & {*path.parts[-2:]}:
                continue
            if not WRITERS.search(source := path.read_text()) and path.name not in HELPERS:
                continue
            module = ast.parse(source)
            if WHOLE.search(path.as_posix()):
                yield path, module
                continue
            for node in ast.walk(module):
                if isinstance(node, ast.FunctionDef) and WRITERS.search(ast.unparse(node)):
                    yield path, node


def test_whatever_the_code_can_write_is_among_the_known_clauses():
    known = "\n".join([*CLAUSES, *LABELS, UNSEEN])
    known += known.replace("{unit}", "therms")
    found = {(path.name, each) for path, node in writers() for each in fragments(node)}
    assert {("demand.py", "the floor of"), ("assessing.py", "was not paid in full by")} <= found
    unknown = sorted(each for each in found if each[1] not in known)
    assert not unknown, f"Add these to billing/wording/known_clauses.py: {unknown}"
