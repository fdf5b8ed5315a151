from tariffs.admin import rates  # noqa: F401
