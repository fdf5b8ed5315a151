from django.contrib import admin
from django.urls import include, path

from billing.api.imports import ImportView
from billing.api.payments import PaymentView

urlpatterns = [
    path("admin/", admin.site.urls),
    path("api/v1/imports/<slug:kind>/", ImportView.as_view(), name="api-import"),
    path("api/v1/payments/", PaymentView.as_view(), name="api-payments"),
    path("", include("billing.statements.urls")),
]
