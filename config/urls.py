from django.contrib import admin
from django.urls import include, path

from billing.api.imports import ImportView

urlpatterns = [
    path("admin/", admin.site.urls),
    path("api/v1/imports/<slug:kind>/", ImportView.as_view(), name="api-import"),
    path("", include("billing.statements.urls")),
]
