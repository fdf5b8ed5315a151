"""A refusal is {"detail": a sentence, "errors": [{"row", "column", "cause"}]}."""

from collections.abc import Iterable, Mapping
from typing import Any

from rest_framework.response import Response

from tariffs.importing.problems import Problem


def refusal_response(detail: str, problems: Iterable[Problem] = (), status: int = 400) -> Response:
    return Response({"detail": detail, "errors": [p._asdict() for p in problems]}, status=status)


def invalid_response(errors: Mapping[str, Any]) -> Response:
    causes = (f"{name}: {' '.join(map(str, found))}" for name, found in errors.items())
    return refusal_response(" ".join(causes))
