"""The OpenAPI schema's error shape and sign-in."""

from typing import Any

from drf_spectacular import authentication as authentication_schemes
from drf_spectacular.openapi import AutoSchema

from billing.api.errors import ErrorSerializer


class Schema(AutoSchema):
    """Adds the one error shape to every operation."""

    def _get_response_bodies(self, *args: Any, **options: Any) -> Any:
        error = self._get_response_for_code(ErrorSerializer, "4XX") | {"description": "Refused"}
        return super()._get_response_bodies(*args, **options) | {"4XX": error}


class TokenScheme(authentication_schemes.TokenScheme):
    target_class = "billing.api.tokens.TokenAuthentication"
    priority = 1
