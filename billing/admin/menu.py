"""The admin's menu, its page of all lists, and the names in each page's heading."""

from functools import cache
from typing import Any

from django.http import HttpRequest
from django.urls import get_script_prefix, reverse

from billing.admin.features import _features
from config.navigation import ALL_LISTS, GROUPS, TRANSPORT, Page
from tariffs.common.admin_words import _plainly

_PAGES = [page for pages in GROUPS.values() for page in pages]
# The rest start folded.
_OPEN = ("Customers", "Month-end", "Money")


@cache
def _reversed(view: str, script_prefix: str, *args: str) -> str:
    """The prefix is all that can change an address."""
    return reverse(f"admin:{view}", args=args)


def _path(page: Page) -> str:
    return _reversed(f"{page.model.replace('.', '_')}_{page.route}", get_script_prefix())


def _url(page: Page) -> str:
    return f"{_path(page)}?{page.query}" if page.query else _path(page)


def _page_at(path: str, query: str = "") -> Page | None:
    """The page that the address is, or is under."""
    found = (p for p in _PAGES if path.startswith(_path(p)) and p.query in query)
    return max(found, key=lambda page: len(_url(page)), default=None)


def _page_of(request: HttpRequest) -> Page | None:
    return _page_at(request.path, request.META.get("QUERY_STRING", ""))


def _may(request: Any, verb: str, page: Page) -> bool:
    return request.user.has_perm(page.model.replace(".", f".{verb}_"))


def _groups(request: HttpRequest) -> dict[str, list[Page]]:
    """What this user may see, less transportation where no rate in use has it."""
    return {
        title: seen
        for title, pages in GROUPS.items()
        if (seen := [page for page in pages if _may(request, "view", page)])
        and (title != TRANSPORT or "transport" in _features(request))
    }


def sidebar(request: HttpRequest) -> list[dict[str, Any]]:
    def item(title: str, icon: str, url: str, active: bool) -> dict[str, Any]:
        return {"title": title, "icon": icon, "link": url, "active": active}

    def fixed(title: str, icon: str, view: str, *args: str) -> dict[str, Any]:
        url = _reversed(view, get_script_prefix(), *args)
        return {"items": [item(title, icon, url, request.path == url)]}

    here, menu = _page_of(request), [fixed("Home", "dashboard", "index")]
    for title, pages in _groups(request).items():
        items = [
            item(page.name, page.icon, _url(page), page == here)
            for page in pages
            if page.icon and page.feature in _features(request) and _may(request, page.verb, page)
        ]
        if items:
            menu.append({"title": title, "collapsible": title not in _OPEN, "items": items})
    if request.user.has_module_perms("billing"):
        menu.append(fixed(ALL_LISTS, "list", "app_list", "billing"))
    return menu


def _trail(request: Any, parts: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Unfold's breadcrumbs, less the app, with the list's own name and then the screen's."""
    match, page = request.resolver_match, _page_of(request)
    if match and match.url_name == "app_list":
        return [{"title": ALL_LISTS}]
    if not (match and page):
        return parts
    trail = [{"title": page.name, "link": _url(page)}]
    trail += [part | {"title": _plainly(str(part["title"]))} for part in parts[2:]]
    if (screen := getattr(match.func, "screen", None)) and screen.title != page.name:
        trail.append({"title": screen.title})
    return trail


def _name_of(request: HttpRequest) -> str:
    page = _page_of(request)
    return page.name if page else ""


def _all_lists(request: HttpRequest) -> dict[str, list[tuple[str, str]]]:
    return {
        title: [(page.name, _url(page)) for page in pages]
        for title, pages in _groups(request).items()
    }
