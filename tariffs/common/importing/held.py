"""Holds an uploaded file between its preview and its import."""

import secrets
import tempfile
from datetime import timedelta
from typing import IO

from django.db import transaction
from django.db.models.functions import Now
from django.utils import timezone

from tariffs.common.errors import Refused
from tariffs.common.importing import limits
from tariffs.models import UploadPart

_HELD_FOR = timedelta(days=1)


@transaction.atomic
def hold(file: IO[bytes], name: str, *, kind: str, by: str) -> str:
    """Gives the token by which the same user can have it back."""
    forget_old_uploads()
    token, expires_at = secrets.token_hex(16), timezone.now() + _HELD_FOR
    file.seek(0)
    while content := file.read(4 * limits.MB):
        UploadPart.objects.create(
            token=token,
            kind=kind,
            file_name=name,
            uploaded_by=by,
            content=content,
            expires_at=expires_at,
        )
    return token


def fetch(token: str, *, kind: str, by: str) -> tuple[IO[bytes], str]:
    """The file, for the caller to close, and its name."""
    parts = UploadPart.objects.filter(token=token, kind=kind, uploaded_by=by, expires_at__gt=Now())
    file, name = tempfile.TemporaryFile(), None  # noqa: SIM115
    for part in parts.order_by("pk").iterator(1):
        file.write(part.content)
        name = part.file_name
    if name is None:
        file.close()
        raise Refused("That file was imported already, or has waited over a day. Choose it again.")
    return file, name


def release(token: str) -> None:
    UploadPart.objects.filter(token=token).delete()


def forget_old_uploads() -> None:
    UploadPart.objects.filter(expires_at__lt=Now()).delete()
