import shutil
from contextlib import contextmanager

import pytest
from django.contrib.auth.models import Group, User
from django.db import connections
from playwright.sync_api import sync_playwright

PASSWORD = "a long password"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("the browser tests need chromium on the PATH")
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        # Playwright's event loop makes Django take this thread for an async one.
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
        with playwright.chromium.launch(executable_path=chromium, args=quiet) as launched:
            yield launched
        connections.close_all()


@pytest.fixture
def page(browser, site):
    with tab_on(browser, site) as tab:
        yield tab


@contextmanager
def tab_on(browser, site):
    """A Chromium tab on a real `gasbill serve`. No page may fail or reach for another host."""
    faults = []
    tab = browser.new_page(base_url=site, viewport={"width": 1400, "height": 900})
    tab.set_default_timeout(60_000)
    tab.on("pageerror", faults.append)
    tab.on("response", lambda response: response.status >= 400 and faults.append(response.url))
    tab.on("request", lambda r: r.url.startswith((site, "data:", "blob:")) or faults.append(r.url))
    yield tab
    tab.close()
    assert faults == []


@pytest.fixture
def signed_in(page, settings):
    """As a supervisor, who may enter factors as well as do all that a clerk does."""
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.PBKDF2PasswordHasher"]
    user = User.objects.create_user("sam", password=PASSWORD, is_staff=True)
    user.groups.add(Group.objects.get(name="Supervisor"))
    page.goto("/admin/?month=2025-02")
    page.get_by_label("Username").fill("sam")
    page.locator("[name=password]").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_text("step by step").wait_for()
    return page
