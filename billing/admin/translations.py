"""Where clerks enter the Spanish for a utility's own words."""

import hashlib
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Exists, OuterRef

from accounts.models import Account, Translation
from billing.statements.own_words import built_in, set_spanish, words_in_use
from billing.wording.language import SPANISH
from tariffs.common.admin import ReadOnlyAdmin, Screen
from tariffs.models import Utility


class EnterSpanish(Screen):
    slug, title, button = "enter", "Enter the Spanish", "Save"
    permission = "accounts.change_translation"
    next_url = "admin:accounts_translation_changelist"

    def prepare(self) -> None:
        speakers = Account.objects.filter(utility=OuterRef("pk"), customer__language=SPANISH)
        utilities = list(Utility.objects.filter(Exists(speakers)).order_by("name"))
        self.subjects: dict[str, tuple[Utility, str]] = {}
        lacking: dict[str, forms.Field] = {}
        others: dict[str, forms.Field] = {}
        for utility in utilities:
            entered = dict(utility.translations.values_list("english", "spanish"))
            for english, where in words_in_use(utility).items():
                name = f"words_{utility.pk}_{hashlib.sha256(english.encode()).hexdigest()[:16]}"
                self.subjects[name] = utility, english
                usual = built_in(english)
                is_lacking = not (usual or english in entered)
                place = f"{utility}: {where}" if len(utilities) > 1 else where
                (lacking if is_lacking else others)[name] = forms.CharField(
                    label=english,
                    required=False,
                    max_length=600,
                    initial=entered.get(english, ""),
                    help_text=f"{place}. It has no Spanish yet." if is_lacking else f"{place}.",
                    widget=forms.TextInput({"placeholder": usual, "lang": SPANISH}),
                )
        self.fields = lacking | others
        self.intro = (
            f"Still in English on Spanish statements: {len(lacking)}, listed first. Where a box "
            "shows pale words, those are used unless you type others. Statements that have been "
            "sent do not change."
        )
        if not utilities:
            self.intro, self.obstacle = "", "No customer has chosen Spanish."

    def perform(self, **values: Any) -> str:
        # Words that came into use while the page was open are not on it.
        changed = [name for name in self.changed_data if name in self.data]
        for name in changed:
            utility, english = self.subjects[name]
            set_spanish(utility, {english: values[name]})
        said = (f"{self.subjects[name][1]}: {values[name] or 'blank'}." for name in changed)
        return f"The Spanish is saved. {' '.join(said)}" if changed else "Nothing was changed."


@admin.register(Translation)
class TranslationAdmin(ReadOnlyAdmin):
    list_display = fields = ["english", "spanish", "utility"]
    list_select_related = ["utility"]
    search_fields = ["english", "spanish"]
    ordering = ["english"]
    list_screens = [EnterSpanish]
