"""Django's admin, whose screens a command need not load."""

from django.contrib.admin import apps

from config.nouns import use_a_clerks_words


class AdminConfig(apps.AdminConfig):
    # The console clears this. `config.urls` then loads the screens, if an address is ever needed.
    loads_screens = True

    def ready(self) -> None:
        if self.loads_screens:
            super().ready()
        else:
            apps.SimpleAdminConfig.ready(self)
        use_a_clerks_words()
