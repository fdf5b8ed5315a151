from django.contrib import admin
from django.urls import include, path

from billing.portal import language, staff_links

admin.autodiscover()

urlpatterns = [
    path("start/", staff_links.first_start, name="first_start"),
    path("staff-password/", staff_links.set_password, name="set_password"),
    path("language/", language.choose, name="language"),
    path("admin/", admin.site.urls),
    path("api/", include("billing.api.urls")),
    path("", include("billing.portal.urls")),
]
