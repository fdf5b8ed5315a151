from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.http import JsonResponse
from django.urls import include, path, re_path
from django.views.decorators.http import require_safe
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerView
from rest_framework.routers import SimpleRouter

from billing.api import (
    accounts,
    changes,
    conversion,
    defaults,
    devices,
    errors,
    imports,
    messages,
    metering,
    money,
    orders,
    rates,
    taxes,
    voids,
    weather,
)
from tariffs.rating.schema import tariff_schema

RESOURCES: dict[str, Any] = {
    "accounts": accounts.Accounts,
    "contracts": accounts.Contracts,
    "meters": accounts.Meters,
    "reads": metering.Reads,
    "gas-days": metering.GasDays,
    "nominations": metering.Nominations,
    "reading-devices": devices.ReadingDevices,
    "supplier-defaults": defaults.SupplierDefaults,
    "flow-orders": orders.FlowOrders,
    "curtailments": orders.Curtailments,
    "curtailed-accounts": orders.CurtailedAccounts,
    "tariffs": rates.Tariffs,
    "meter-classes": rates.MeterClasses,
    "factors": rates.Factors,
    "taxes": taxes.Taxes,
    "premise-taxes": taxes.PremiseTaxes,
    "tax-exemptions": taxes.TaxExemptions,
    "weather": weather.Weather,
    "quotes": rates.Quotes,
    "runs": money.Runs,
    "holds": money.Holds,
    "bills": money.Bills,
    "statement-messages": messages.StatementMessages,
    "payments": money.Payments,
    "postings": changes.Postings,
    "changes": changes.Changes,
}
router = SimpleRouter()
for prefix, view in RESOURCES.items():
    router.register(prefix, view, f"api-{prefix}")

urlpatterns = [
    *voids.urlpatterns,
    path(
        "v1/imports/<slug:kind>/", imports.Imports.as_view({"post": "create"}), name="api-imports"
    ),
    path(
        "v1/conversion/", conversion.Conversion.as_view({"get": "retrieve"}), name="api-conversion"
    ),
    path("v1/", include(router.urls)),
    path("schema/", SpectacularAPIView.as_view(throttle_classes=[]), name="api-schema"),
    path(
        "tariff-schema/",
        login_not_required(require_safe(lambda request: JsonResponse(tariff_schema()))),
        name="api-tariff-schema",
    ),
    path(
        "docs/",
        SpectacularSwaggerView.as_view(url_name="api-schema", throttle_classes=[]),
        name="api-docs",
    ),
    re_path(r"^v1/", errors.no_such_route, name="api-unknown"),
]
