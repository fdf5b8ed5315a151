"""Posting to the ledger, reading balances from it, and checking it."""
