"""Voids what was entered by mistake, unless a bill rests on it."""
