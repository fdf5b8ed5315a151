"""Screens that void what was entered by mistake."""

from tariffs.common.admin import Screen

ON_ACCOUNT: list[type[Screen]] = []
ON_READ: list[type[Screen]] = []
ON_INSTALLATION: list[type[Screen]] = []
ON_FACTOR: list[type[Screen]] = []
ON_IMPORT: list[type[Screen]] = []
