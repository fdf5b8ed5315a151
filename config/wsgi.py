import gc
import os

from django.core.wsgi import get_wsgi_application

os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
application = get_wsgi_application()
# Otherwise every full collection walks all of Django, and holds some request up.
gc.freeze()
