"""Files, and lists of rows, through the importers."""

from collections.abc import Mapping, Sequence
from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers, viewsets
from rest_framework.exceptions import NotFound, ValidationError
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from billing.api.base import naming_ignored
from billing.api.errors import ProblemSerializer
from billing.imports import IMPORTERS, UploadForm, permission_to_import
from tariffs.common.importing.options import Options
from tariffs.common.importing.problems import BadRows


class ImportResultSerializer(serializers.Serializer):
    rows = serializers.IntegerField()
    created = serializers.IntegerField()
    replaced = serializers.IntegerField()
    unchanged = serializers.IntegerField()
    rejected = serializers.IntegerField()
    left_out = serializers.IntegerField(help_text="Such as declined payments, or rows of water.")
    ignored = serializers.ListField(
        child=serializers.CharField(), required=False, help_text="Fields that were not used."
    )
    columns, first_rows = (
        serializers.ListField(child=serializers.DictField(), required=False, help_text="If dry.")
        for _ in range(2)
    )
    errors = ProblemSerializer(many=True)  # type: ignore[assignment]
    warnings = serializers.ListField(child=serializers.CharField())
    rejected_csv = serializers.CharField(required=False, allow_blank=True)


class UploadSerializer(serializers.Serializer):
    """The other options of the import's command are taken too."""

    file = serializers.FileField()
    dry_run = serializers.BooleanField(required=False)
    map = serializers.ListField(
        child=serializers.CharField(), required=False, help_text="Each is Their heading=column."
    )
    keep_map = serializers.BooleanField(required=False)


def import_rows(
    request: Request,
    kind: str,
    rows: Sequence[Mapping[str, Any]],
    replace: bool = False,
    *,
    confirm: bool = False,
) -> Response:
    job = IMPORTERS[kind](Options(replace=replace, confirm=confirm), by=request.user.get_username())
    try:
        job.run_rows(rows, "the API")
    except BadRows as bad:
        # There is no header here, so the first item is row 1.
        bad.problems = [problem._replace(row=problem.row - 1) for problem in bad.problems]
        bad.verdict = f"{bad.problems[0].cause}. Nothing was stored."
        raise
    return naming_ignored(request, Response(job.summary(), 201 if job.record.created else 200))


ROWS_IMPORTED = {200: ImportResultSerializer, 201: ImportResultSerializer}


class Imports(viewsets.ViewSet):
    parser_classes = [MultiPartParser]

    @property
    def needs(self) -> dict[str, str]:
        if self.kwargs["kind"] not in IMPORTERS:
            raise NotFound(f"The kinds of import are {', '.join(IMPORTERS)}.")
        return {"create": permission_to_import(self.kwargs["kind"])}

    @extend_schema(
        parameters=[OpenApiParameter("kind", str, OpenApiParameter.PATH, enum=list(IMPORTERS))],
        request=UploadSerializer,
        responses={200: ImportResultSerializer},
    )
    def create(self, request: Request, kind: str) -> Response:
        form = UploadForm(request.POST, request.FILES, kind=kind)
        if not form.is_valid():
            raise ValidationError(
                {name: list(map(str, found)) for name, found in form.errors.items()}
            )
        job = form.run(by=request.user.get_username())
        return Response(job.summary() | {"rejected_csv": job.record.rejected_csv})
