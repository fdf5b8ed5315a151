"""Released paths and addresses outlive moves and rewording."""

from importlib import import_module
from pkgutil import resolve_name

import pytest
from django.contrib import admin

from config.aliases import MOVED


def test_an_old_path_gives_the_very_thing_that_the_new_one_does():
    for old, new in MOVED.items():
        assert resolve_name(old) is resolve_name(new), old
    assert import_module("tariffs.importing.table") is import_module(
        "tariffs.common.importing.table"
    )


def test_what_never_existed_still_fails():
    with pytest.raises(ModuleNotFoundError):
        import_module("tariffs.importing.nothing")
    assert not hasattr(import_module("billing.metering.facts"), "Nothing")


def test_no_screens_address_comes_from_its_title():
    pages = [type(each) for each in admin.site._registry.values()]
    views = (getattr(page, name, None) for page in pages for name in dir(page))
    screens = {view.screen for view in views if hasattr(view, "screen")}
    assert len(screens) > 50
    assert [screen for screen in screens if not screen.slug] == []
