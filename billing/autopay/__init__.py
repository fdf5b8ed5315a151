"""Autopay by ACH: mandates, debit files, and the bank's returns and notices of change."""
