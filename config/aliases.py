"""Keeps released import paths working after the code has moved. Importing this turns it on."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# A released path, and where it is now. A package's entry covers the modules in it. A name that
# left a module is listed under that module's present path.
MOVED = {
    "accounts.management.commands.import_usage": "billing.management.commands.import_usage",
    "billing.ledger.checks": "billing.close.checks",
    "billing.ledger.opening": "billing.receivables.opening",
    "billing.payments.budget": "billing.plans.budget",
    "billing.payments.services": "billing.plans.fees",
    "billing.portal.proof": "billing.statements.proof",
    "billing.runs.budget": "billing.drafting.budget",
    "billing.runs.draft": "billing.drafting.draft",
    "billing.runs.load": "billing.drafting.load",
    "billing.runs.pricing": "billing.drafting.pricing",
    "billing.runs.true_up": "billing.drafting.true_up",
    "billing.statements.charts": "billing.wording.charts",
    "billing.studies.change": "billing.statements.change",
    "billing.studies.change_wording": "billing.statements.change_wording",
    "billing.transport.charges": "billing.drafting.transport",
    "tariffs.admin.base": "tariffs.common.admin",
    "tariffs.admin.lists": "tariffs.common.admin_lists",
    "tariffs.database": "tariffs.common.database",
    "tariffs.errors": "tariffs.common.errors",
    "tariffs.history": "tariffs.common.history",
    "tariffs.importing": "tariffs.common.importing",
    "tariffs.progress": "tariffs.common.progress",
    **{
        f"billing.admin.home:{name}": f"billing.admin.mailings:{name}"
        for name in ("DeliveryAdmin", "DownloadBatch", "PrintBatchAdmin")
    },
    "billing.admin.home:SendStatements": "billing.admin.sending:SendStatements",
    "billing.admin.runs:HoldAdmin": "billing.admin.holds:HoldAdmin",
    "billing.admin.runs:OpenFilter": "billing.admin.holds:OpenFilter",
    "billing.admin.runs:ReadWarningAdmin": "billing.admin.holds:ReadWarningAdmin",
    "billing.autopay.banks:is_routing_number": "billing.models.routing:is_routing_number",
    "billing.autopay.banks:validate_routing_number": (
        "billing.models.routing:validate_routing_number"
    ),
    "billing.demo.invent:Record": "billing.demo.invent:DemoRow",
    "billing.portal.views:statement": "billing.portal.statements:statement",
    "billing.portal.views:statement_pdf": "billing.portal.statements:statement_pdf",
    "billing.statements.pdf:statements_pdf": "billing.statements.kept:statements_pdf",
    "billing.ledger.posting:lock_accounts": "billing.ledger.locks:lock_accounts",
    "billing.ledger.posting:record": "billing.ledger.posting:write_postings",
    "billing.metering.facts:Past": "billing.metering.facts:PastPeriod",
    "billing.metering.facts:Placed": "billing.metering.facts:InstalledMeter",
    "billing.metering.facts:Service": "billing.metering.facts:ContractFacts",
    "billing.models.transport:CurtailedAccount": "billing.models.orders:CurtailedAccount",
    "billing.models.transport:Curtailment": "billing.models.orders:Curtailment",
    "billing.models.transport:FlowOrder": "billing.models.orders:FlowOrder",
    "billing.payments.changes:in_suspense": "billing.payments.moves:in_suspense",
    "billing.payments.changes:move_payment": "billing.payments.moves:move_payment",
    "billing.payments.changes:refund_from_suspense": "billing.payments.moves:refund_from_suspense",
    "billing.payments.changes:return_payment": "billing.payments.moves:return_payment",
    "billing.payments.changes:where_it_stands": "billing.payments.moves:where_it_stands",
    "billing.payments.late:AUTOMATIC": "billing.receivables.books:AUTOMATIC",
    "billing.payments.late:assess_late_charges": (
        "billing.receivables.assessing:assess_late_charges"
    ),
    "billing.runs.write:write_holds": "billing.runs.holds:write_holds",
    "billing.runs.write:write_warnings": "billing.runs.holds:write_warnings",
    "billing.statements.statement:Kind": "billing.statements.activity:Kind",
    "billing.transport.bank:Bank": "billing.transport.bank:GasBank",
    "tariffs.admin.rates:UtilityAdmin": "tariffs.admin.utilities:UtilityAdmin",
    **{
        f"billing.api.accounts:{name}": f"billing.api.metering:{name}"
        for name in (
            "ReadSerializer",
            "ReadsSerializer",
            "Reads",
            "GasDaySerializer",
            "GasDaysSerializer",
            "GasDays",
            "NominationSerializer",
            "Nominations",
        )
    },
    "tariffs.rating.charges:Step": "tariffs.rating.steps:Step",
    "tariffs.rating.charges:step_for": "tariffs.rating.steps:step_for",
    "tariffs.rating.charges:Delivery": "tariffs.rating.charges:DeliveryOption",
}
_LOST_NAMES = {path.partition(":")[0] for path in MOVED if ":" in path}


def _moved_name(module: str, name: str) -> Any:
    if target := MOVED.get(f"{module}:{name}"):
        return resolve_name(target)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Finder:
    """An old path gives the very module that the new one does, so that patching either works."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, leaf = name.rpartition(".")
        if new := MOVED.get(name) or (package in MOVED and f"{MOVED[package]}.{leaf}"):
            return ModuleSpec(name, self, loader_state=new)  # type: ignore[arg-type]
        if name in _LOST_NAMES and (spec := PathFinder.find_spec(name, path)):
            spec.loader.create_module = self._with_moved_names  # type: ignore[union-attr, method-assign]
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)

    def _with_moved_names(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        vars(module)["__getattr__"] = partial(_moved_name, spec.name)
        return module


sys.meta_path.insert(0, _Finder())
