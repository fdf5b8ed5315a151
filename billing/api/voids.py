"""Voiding what was entered by mistake."""

from django.urls import URLPattern

urlpatterns: list[URLPattern] = []
