from billing.admin import accounts, bills, imports, meters, runs  # noqa: F401
