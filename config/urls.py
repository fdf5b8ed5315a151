from django.contrib import admin
from django.urls import include, path

from billing.api.imports import ImportView
from billing.api.payments import PaymentView
from billing.api.transport import GasDaysView, NominationView

urlpatterns = [
    path("admin/", admin.site.urls),
    path("api/v1/imports/<slug:kind>/", ImportView.as_view(), name="api-import"),
    path("api/v1/payments/", PaymentView.as_view(), name="api-payments"),
    path("api/v1/gas-days/", GasDaysView.as_view(), name="api-gas-days"),
    path("api/v1/nominations/", NominationView.as_view(), name="api-nominations"),
    path("", include("billing.statements.urls")),
]
