"""POST /api/v1/imports/{kind}/, with the file and the options as a multipart form."""

from rest_framework.exceptions import NotFound, PermissionDenied
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from billing.api.errors import invalid_response, refusal_response
from billing.imports import IMPORTERS, UploadForm, permission_to_import
from tariffs.errors import Refused
from tariffs.importing.problems import BadRows


class ImportView(APIView):
    parser_classes = [MultiPartParser]

    def post(self, request: Request, kind: str) -> Response:
        if kind not in IMPORTERS:
            raise NotFound(f"The kinds of import are {', '.join(IMPORTERS)}.")
        if not request.user.has_perm(permission_to_import(kind)):
            raise PermissionDenied(f"You may not import {kind}.")
        form = UploadForm(request.POST, request.FILES, kind=kind)
        if not form.is_valid():
            return invalid_response(form.errors)
        try:
            job = form.run(by=request.user.get_username())
        except BadRows as bad:
            return refusal_response(bad.verdict, bad.problems)
        except Refused as refusal:
            return refusal_response(str(refusal))
        return Response(job.summary() | {"rejected_csv": job.record.rejected_csv})
