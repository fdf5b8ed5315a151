import os

from django.core.wsgi import get_wsgi_application

from config.garbage import IN_WEB_SERVER, collect_seldom

os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
application = get_wsgi_application()
collect_seldom(IN_WEB_SERVER)
