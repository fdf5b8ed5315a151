"""What every admin page shares, and the task screens that hang from them."""

import codecs
import io
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, ClassVar

from django import forms
from django.contrib import messages
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied
from django.db import models, transaction
from django.http import Http404, HttpRequest, HttpResponseBase, StreamingHttpResponse
from django.shortcuts import redirect, render, resolve_url
from django.urls import reverse
from django.utils.html import format_html
from django.utils.text import slugify
from unfold import widgets
from unfold.admin import ModelAdmin
from unfold.decorators import action

from tariffs.common import once
from tariffs.common.admin_lists import QuickList
from tariffs.common.admin_words import _plainly
from tariffs.common.choices import InUseField, is_adoptable
from tariffs.common.errors import Refused
from tariffs.common.history import log_change
from tariffs.common.importing.export import write_csv
from tariffs.common.importing.table import batched
from tariffs.rating.values import FIRST_YEAR, LAST_YEAR


def admin_url(row: models.Model, page: str = "change") -> str:
    return reverse(f"admin:{row._meta.app_label}_{row._meta.model_name}_{page}", args=[row.pk])


def link(row: models.Model | None, text: object = None, page: str = "change") -> str:
    if row is None:
        return "-"
    return format_html('<a class="gb-link" href="{}">{}</a>', admin_url(row, page), text or row)


class DayField(forms.DateField):
    def __init__(self, **options: Any) -> None:
        super().__init__(widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"), **options)

    def validate(self, value: Any) -> None:
        super().validate(value)
        if value and not FIRST_YEAR <= value.year <= LAST_YEAR:
            raise forms.ValidationError(f"Use a year from {FIRST_YEAR} to {LAST_YEAR}.")


class MonthField(DayField):
    input_formats = ["%Y-%m", "%Y-%m-%d", "%m/%Y"]

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.widget = forms.DateInput({"type": "month", "placeholder": "YYYY-MM"}, "%Y-%m")

    def to_python(self, value: Any) -> Any:
        day = super().to_python(value)
        return day and day.replace(day=1)


def number_field(**options: Any) -> forms.DecimalField:
    options = {"min_value": 0, "max_digits": 18, "decimal_places": 6} | options
    return forms.DecimalField(**options)


def money_input(**options: Any) -> forms.DecimalField:
    return number_field(**{"max_digits": 14, "decimal_places": 2} | options)


def download(parts: Iterable[str | bytes], name: str, content_type: str) -> HttpResponseBase:
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Cache-Control": "no-store"}
    charset = "; charset=utf-8" if content_type.startswith("text/") else ""
    return StreamingHttpResponse(parts, content_type + charset, headers=headers)


def download_csv(rows: Iterable[Iterable[object]], name: str) -> HttpResponseBase:
    def parts() -> Iterator[str]:
        yield codecs.BOM_UTF8.decode()
        for batch in batched(rows, 1000):
            write_csv(out := io.StringIO(), batch)
            yield out.getvalue()

    return download(parts(), name, "text/csv")


class Screen(forms.Form):
    """One task: a form that makes one call. Refused from that call is shown as its error."""

    # The last part of its address, which must outlive any rewording of the title.
    slug: ClassVar[str] = ""
    title: ClassVar[str]
    permission: ClassVar[str]
    intro = ""
    button = ""
    # Why the task cannot be done now. It is shown in place of the button.
    obstacle = ""
    next_url = ""
    template = "admin/gasbill/screen.html"
    # False where the task manages its own transactions.
    atomic = True
    # True where a repeat must be caught even from a script, which sends no form key.
    moves_money = False

    def __init__(self, *args: Any, subject: Any, user: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.subject, self.user, self.by = subject, user, user.get_username()
        # Where to go afterwards: a row's page, or None to show this screen again.
        self.next: models.Model | None = subject
        self.response: HttpResponseBase | None = None
        self.key = self.data.get(once.KEY_FIELD) or secrets.token_hex(16)
        self.prepare()
        for name, field in self.fields.items():
            if name == "tariff" and not field.label:
                field.label = "Rate"
            if isinstance(field, forms.FileField):
                # Beside a plain file input, Unfold's script types the name into the next box.
                field.widget = widgets.UnfoldAdminFileFieldWidget()
            else:
                _style(field.widget)

    @classmethod
    def applies_to(cls, subject: Any) -> bool:
        """Whether to offer the screen on this row's page."""
        return True

    def prepare(self) -> None:
        """Fits the fields and the intro to the subject."""

    def perform(self, **values: Any) -> str:
        """Does the task, and says what was done."""
        raise NotImplementedError


def _style(widget: forms.Widget) -> None:
    if isinstance(widget, forms.CheckboxInput):
        classes = widgets.CHECKBOX_CLASSES
    elif isinstance(widget, forms.Select):
        classes = widgets.SELECT_CLASSES
    else:
        classes = widgets.INPUT_CLASSES
    widget.attrs.setdefault("class", " ".join(classes))


def _shown(value: Any) -> str:
    if isinstance(value, list | models.QuerySet):
        value = ", ".join(map(str, value))
    return "blank" if value in (None, "") else str(value)


Menu = Sequence["type[Screen] | tuple[str, Sequence[type[Screen]]]"]


class Admin(ModelAdmin):
    """`screens` are buttons on a row's page, and `list_screens` on the list. A pair is a menu."""

    screens: ClassVar[Menu] = ()
    list_screens: ClassVar[Menu] = ()
    list_per_page = 50
    show_full_result_count = False

    def __init_subclass__(cls) -> None:
        cls.actions_detail = cls._as_actions(cls.screens)
        cls.actions_list = cls._as_actions(cls.list_screens)

    @classmethod
    def _as_actions(cls, menu: Menu) -> list[Any]:
        return [
            {"title": item[0], "items": cls._as_actions(item[1])}
            if isinstance(item, tuple)
            else cls._add_action(item)
            for item in menu
        ]

    @classmethod
    def _add_action(cls, screen: type[Screen]) -> str:
        def view(
            self: Admin, request: HttpRequest, object_id: str | None = None
        ) -> HttpResponseBase:
            return self._show(screen, request, object_id)

        # Given a permission's name, Unfold's system check would query a database not yet migrated.
        def permitted(self: Admin, request: HttpRequest, object_id: str | None = None) -> bool:
            return request.user.has_perm(screen.permission)

        path = screen.slug or slugify(screen.title)
        name = view.__name__ = path.replace("-", "_")
        setattr(
            cls, name, action(description=screen.title, url_path=path, permissions=[name])(view)
        )
        setattr(cls, f"has_{name}_permission", permitted)
        getattr(cls, name).screen = screen
        return name

    def get_changelist(self, request: HttpRequest, **options: Any) -> type[QuickList]:
        return QuickList

    def get_object(self, request: HttpRequest, object_id: str, from_field: Any = None) -> Any:
        """A page asks for its row twice: for the buttons, and for the form."""
        if request.method != "GET":
            return super().get_object(request, object_id, from_field)
        rows, key = vars(request).setdefault("_admin_rows", {}), (self.model, object_id, from_field)
        if key not in rows:
            rows[key] = super().get_object(request, object_id, from_field)
        return rows[key]

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **options: Any) -> Any:
        # A saved row may name one that is not in use, which must stay among its choices.
        is_saved = request.resolver_match and "object_id" in request.resolver_match.kwargs
        if is_adoptable(db_field) and not is_saved:
            options.setdefault("form_class", InUseField)
        field = super().formfield_for_foreignkey(db_field, request, **options)
        if field:
            field.queryset = field.queryset.select_related()  # A choice's name may need them.
        return field

    def get_actions_detail(self, request: HttpRequest, object_id: str) -> list[Any]:
        actions = super().get_actions_detail(request, object_id)
        row = self.get_object(request, unquote(object_id)) if actions else None
        return [each for each in actions if row and each.method.screen.applies_to(row)]

    def construct_change_message(
        self, request: HttpRequest, form: Any, formsets: Any, add: bool = False
    ) -> Any:
        """Keeps the old and new values, where Django would keep only the fields' names."""
        forms_changed = [form, *(each for formset in formsets or () for each in formset.forms)]
        changes = (
            f"{each[name].label}: {_shown(each.initial.get(name))} to "
            f"{_shown(each.cleaned_data.get(name))}."
            for each in forms_changed
            for name in each.changed_data
        )
        return (
            super().construct_change_message(request, form, formsets, add)
            if add
            else " ".join(changes)
        )

    def page_context(self, row: Any) -> dict[str, Any]:
        """What the template above a saved row's form shows."""
        return {}

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **options: Any
    ) -> HttpResponseBase:
        if context["original"]:
            context |= self.page_context(context["original"])
        return super().render_change_form(request, context, *args, **options)

    def _show(self, screen: type[Screen], request: HttpRequest, pk: str | None) -> HttpResponseBase:
        subject = self.get_object(request, unquote(pk)) if pk else None
        if pk and subject is None:
            raise Http404
        if not self.has_view_permission(request, subject):
            raise PermissionDenied
        data = (request.POST, request.FILES) if request.method == "POST" else ()
        form = screen(*data, subject=subject, user=request.user)
        # A link may fill fields in, as the home page does with its month.
        form.initial = dict(form.initial) | {
            name: request.GET[name]
            for name in form.fields
            if name in request.GET and name != "seen"
        }
        if form.is_valid():
            try:
                message = self._perform(form, request)
            except Refused as refusal:
                for line in str(refusal).splitlines():
                    form.add_error(None, _plainly(line))
            else:
                if form.response:
                    return form.response
                if message:
                    messages.success(request, _plainly(message))
                if url := _next_url(form):
                    return redirect(url)
        form.intro, form.obstacle = _plainly(form.intro), _plainly(form.obstacle)
        context = {"title": screen.title, "form": form, "opts": self.opts, "original": subject}
        return render(request, form.template, self.admin_site.each_context(request) | context)

    def _perform(self, form: Screen, request: HttpRequest) -> str:
        is_guarded = (
            form.atomic
            and not request.FILES
            and (form.moves_money or once.KEY_FIELD in request.POST)
        )
        with transaction.atomic() if form.atomic else nullcontext():
            if is_guarded and (first := once.first_answer(request)):
                form.next_url = first.next_url
                return f"This form was sent twice, and acted once. {first.message}"
            message = form.perform(**form.cleaned_data)
            if message:
                log_change(
                    request.user,
                    form.subject if form.subject and form.subject.pk else form.next,
                    message,
                )
            if is_guarded and message and not form.response and (url := _next_url(form)):
                once.remember(request, message, url)
        return message


def _next_url(form: Screen) -> str:
    if form.next_url:
        return resolve_url(form.next_url)
    return admin_url(form.next) if form.next else ""


class ReadOnlyAdmin(Admin):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class KeptAdmin(Admin):
    """Rows that are never deleted, with `fixed_fields` that cannot change once saved."""

    fixed_fields: Sequence[str] = ()

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Sequence[str]:
        return [*self.readonly_fields, *(self.fixed_fields if obj else ())]
