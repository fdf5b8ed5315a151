"""Settings, routes, Celery, the console script and the embedded servers."""
