"""Adds staff, changes their roles and switches them off. Nobody hands out more than they have."""

from django.contrib.auth.models import Group, Permission, User
from django.db import transaction
from django.db.models import Q

from billing.models import PasswordLink
from billing.roles import CLERK, READ_ONLY, SUPERVISOR
from tariffs.common.database import lock
from tariffs.common.errors import Refused

ADMINISTRATOR = "Administrator"
_GROUPS = [READ_ONLY, CLERK, SUPERVISOR]


def roles_given_by(user: User) -> list[str]:
    return [*_GROUPS, ADMINISTRATOR] if user.is_superuser else _GROUPS


def role_of(member: User) -> str:
    held = {group.name for group in member.groups.all()}
    highest = next((name for name in reversed(_GROUPS) if name in held), "")
    return ADMINISTRATOR if member.is_superuser else highest


def why_not_manage(member: User, user: User) -> str:
    """A link to set someone's password gives their rights, so those must not exceed one's own."""
    if user.is_superuser:
        return ""
    granted = Permission.objects.filter(Q(user=member.pk) | Q(group__user=member.pk))
    names = granted.values_list("content_type__app_label", "codename")
    if member.is_superuser or not user.has_perms([".".join(name) for name in names]):
        return f"{member} may do more than you may, so only an administrator can change this login."
    return ""


def check_may_manage(member: User, user: User) -> None:
    if why := why_not_manage(member, user):
        raise Refused(why)


@transaction.atomic
def new_login(*, name: str, email: str, role: str) -> User:
    """It has no password yet, and its username is its email."""
    lock("staff")
    member = User(is_staff=True)
    _name(member, name, email)
    member.set_unusable_password()
    _give(member, role)
    return member


@transaction.atomic
def add_staff(*, name: str, email: str, role: str, user: User) -> User:
    _check_role(role, user)
    member = new_login(name=name, email=email, role=role)
    check_may_manage(member, user)
    return member


@transaction.atomic
def change_staff(*, member: User, name: str, email: str, role: str, user: User) -> None:
    lock("staff")
    check_may_manage(member, user)
    _check_role(role, user)
    if member.pk == user.pk and role != role_of(member):
        raise Refused("You cannot change your own role. Ask someone else to.")
    _name(member, name, email)
    _give(member, role)
    check_may_manage(member, user)


@transaction.atomic
def switch_staff(*, member: User, on: bool, user: User) -> None:
    """Off ends their sessions, tokens and link. What they did keeps their name."""
    check_may_manage(member, user)
    if member.pk == user.pk:
        raise Refused("You cannot switch yourself off. Ask someone else to.")
    User.objects.filter(pk=member.pk).update(is_active=on)
    if not on:
        PasswordLink.objects.filter(user=member.pk).delete()


def _check_role(role: str, user: User) -> None:
    if role not in roles_given_by(user):
        raise Refused(f"You can give these roles: {', '.join(roles_given_by(user))}.")


def _name(member: User, name: str, email: str) -> None:
    email = email.lower()
    others = User.objects.exclude(pk=member.pk)
    if email != member.email.lower():
        # Signing up proves no address, so a customer's login must never be made staff by it.
        same = Q(username__iexact=email) | Q(email__iexact=email, is_staff=True)
        if email and (other := others.filter(same).first()):
            whose = "on the staff list" if other.is_staff else "a customer's login. Use another"
            raise Refused(f"{email} is already {whose}.")
    # The books name an author by username, so it is fixed once it has been used.
    if email and member.last_login is None and member.username in ("", member.email):
        member.username = email
    member.email = email
    first, _, last = " ".join(name.split()).partition(" ")
    member.first_name, member.last_name = first, last


def _give(member: User, role: str) -> None:
    member.is_superuser = role == ADMINISTRATOR
    member.save()
    member.groups.remove(*Group.objects.filter(name__in=_GROUPS))
    member.groups.add(*Group.objects.filter(name=SUPERVISOR if member.is_superuser else role))
