"""Staff: a name, an email and a role. No mail server is needed, since a link is shown."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from billing.models import Staff
from billing.onboarding import staff
from billing.onboarding.links import LINK_DAYS, password_link
from billing.roles import CLERK
from tariffs.common.admin import ReadOnlyAdmin, Screen
from tariffs.common.history import log_change


class _Person(Screen):
    name = forms.CharField(max_length=150)
    email = forms.EmailField(max_length=150)
    role = forms.ChoiceField(
        initial=CLERK,
        help_text="Read-only can look. A Clerk does the daily work. A Supervisor also sets rates, "
        "approves large changes and manages staff.",
    )

    def prepare(self) -> None:
        field: Any = self.fields["role"]
        field.choices = [(role, role) for role in staff.roles_given_by(self.user)]


class _GivesLink(Screen):
    """The link is shown once. It is no part of the message, which the history keeps."""

    template = "admin/gasbill/password_link.html"
    link_days = LINK_DAYS

    def show_link(self, member: Staff, done: str) -> str:
        self.member, self.link, self.next = member, password_link(member), None
        log_change(self.user, member, done)
        return ""


class AddStaff(_Person, _GivesLink):
    title = "Add a staff member"
    slug = "add-a-staff-member"
    permission = "billing.add_staff"
    intro = "You get a link to pass on, with which they set a password. No mail is sent."
    button = "Add"

    def perform(self, **values: Any) -> str:
        member = Staff.objects.get(pk=staff.add_staff(user=self.user, **values).pk)
        return self.show_link(member, f"{member} was added as {values['role']}.")


class ChangeStaff(_Person):
    title = "Change role or name"
    slug = "change-role"
    permission = "billing.change_staff"
    button = "Save"

    def prepare(self) -> None:
        super().prepare()
        member = self.subject
        self.obstacle = staff.why_not_manage(member, self.user)
        self.fields["email"].required = bool(member.email)
        self.initial = {"name": str(member), "email": member.email, "role": staff.role_of(member)}

    def perform(self, **values: Any) -> str:
        was = staff.role_of(self.subject) or "none"
        staff.change_staff(member=self.subject, user=self.user, **values)
        before = "" if was == values["role"] else f" It was {was}."
        return f"{self.subject} has the role {values['role']}.{before}"


class NewLink(_GivesLink):
    title = "New password link"
    slug = "new-password-link"
    permission = "billing.change_staff"
    intro = "Any earlier link stops working. A present password works until the link is used."
    button = "Make a link"

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.is_active

    def prepare(self) -> None:
        self.obstacle = staff.why_not_manage(self.subject, self.user)

    def perform(self, **values: Any) -> str:
        staff.check_may_manage(self.subject, self.user)
        return self.show_link(self.subject, f"A password link was made for {self.subject}.")


class SwitchOff(Screen):
    title = "Switch off"
    slug = "switch-off"
    permission = "billing.change_staff"
    intro = "They are signed out at once. What they did keeps their name."
    on = False

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        return subject.is_active != cls.on

    def prepare(self) -> None:
        self.obstacle = staff.why_not_manage(self.subject, self.user)

    def perform(self, **values: Any) -> str:
        staff.switch_staff(member=self.subject, on=self.on, user=self.user)
        return f"{self.subject} is switched {'on' if self.on else 'off'}."


class SwitchOn(SwitchOff):
    title = "Switch on"
    slug = "switch-on"
    intro = "They can sign in again, with the password that they had."
    on = True


@admin.register(Staff)
class StaffAdmin(ReadOnlyAdmin):
    list_display = ["name", "username", "role", "state"]
    fields = ["name", "signs_in_as", "email", "role", "state", "last_login"]
    search_fields = ["first_name", "last_name", "username", "email"]
    ordering = ["-is_active", "first_name", "username"]
    list_screens = [AddStaff]
    screens = [ChangeStaff, NewLink, SwitchOff, SwitchOn]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Staff]:
        return super().get_queryset(request).filter(is_staff=True).prefetch_related("groups")

    def name(self, member: Staff) -> str:
        return str(member)

    def signs_in_as(self, member: Staff) -> str:
        return member.username

    def role(self, member: Staff) -> str:
        return staff.role_of(member) or "None"

    def state(self, member: Staff) -> str:
        if not member.is_active:
            return "Switched off"
        return "Can sign in" if member.has_usable_password() else "Has set no password"
