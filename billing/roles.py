"""The staff roles, as groups. Each has the permissions of the one before it, and more."""

from django.contrib.auth.models import Group, Permission
from django.db.models import Q

READ_ONLY, CLERK, SUPERVISOR = "Read-only", "Clerk", "Supervisor"

_CLERKS_MAY = (
    Q(content_type__app_label="accounts")
    | Q(content_type__model__in=["budgetplan", "servicecharge", "mandate", "banknotice"])
    | Q(content_type__model="statementmessage")
    | Q(content_type__model__in=["worksheet", "supplyestimate", "gascost"])
    | Q(content_type__model__in=["nomination", "monthlyestimate", "balancingstatement"])
    | Q(
        codename__in=[
            "add_supplychange",
            "add_bankingelection",
            "change_curtailedaccount",
            "add_delivery",
        ]
    )
    | Q(codename__in=["add_billingrun", "add_study", "change_readwarning", "add_posting", "rebill"])
) & ~Q(codename__in=["approve_worksheet", "add_tax", "change_tax", "delete_tax"])


def set_up_roles() -> None:
    """Adds permissions and takes none away, so a utility's own grants survive an upgrade."""
    ours = Permission.objects.filter(content_type__app_label__in=["tariffs", "accounts", "billing"])
    ours = ours.exclude(content_type__model__in=["apitoken", "attempts", "idempotencykey"])
    ours |= Permission.objects.filter(codename="view_logentry")
    viewing = Q(codename__startswith="view_") & ~Q(codename="view_staff")
    for name, rule in ((READ_ONLY, viewing), (CLERK, viewing | _CLERKS_MAY), (SUPERVISOR, Q())):
        Group.objects.get_or_create(name=name)[0].permissions.add(*ours.filter(rule))
