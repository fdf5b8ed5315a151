import config.aliases  # noqa: F401
