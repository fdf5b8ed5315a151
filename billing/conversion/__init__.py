"""Bringing over an earlier system's debts, plans and mandates, and tying out to its totals."""
