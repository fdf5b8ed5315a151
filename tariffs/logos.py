"""A utility's logo, which must be a small picture that a statement can print."""

import json
from base64 import b64encode

import typst

from tariffs.common.errors import Refused
from tariffs.models import Logo

MOST_LOGO_BYTES = 300_000
_MOST_PIXELS = 2000
_PNG, _JPEG = b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff"
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PROBE = b"#image(bytes(json(bytes(sys.inputs.logo))), height: 1cm)"


def checked_logo(content: bytes) -> str:
    """Gives its content type. Its size is read first, so that a huge picture is never unpacked."""
    if len(content) > MOST_LOGO_BYTES:
        raise Refused(f"The logo must be {MOST_LOGO_BYTES // 1000} KB or less. Save it smaller.")
    if content.startswith(_PNG):
        kind, sides = "image/png", (content[16:20], content[20:24])
    elif content.startswith(_JPEG):
        kind, sides = "image/jpeg", _jpeg_sides(content)
    else:
        raise Refused("The logo must be a PNG or JPEG picture.")
    if max(map(int.from_bytes, sides)) > _MOST_PIXELS:
        raise Refused(f"The logo must be at most {_MOST_PIXELS:,} pixels each way.")
    try:
        inputs = {"logo": json.dumps(list(content))}
        # Drawing it unpacks all of it, where a PDF would take a JPEG on trust.
        for form in ("png", "pdf"):
            typst.compile(_PROBE, sys_inputs=inputs, format=form, ignore_system_fonts=True)
    except typst.TypstError:
        raise Refused("The logo's file is damaged. Save it again as a PNG or JPEG.") from None
    return kind


def _jpeg_sides(content: bytes) -> tuple[bytes, bytes]:
    at = 2
    while at + 9 < len(content) and content[at] == 0xFF:
        if content[at + 1] in _FRAME_MARKERS:
            return content[at + 5 : at + 7], content[at + 7 : at + 9]
        is_padding = content[at + 1] == 0xFF
        at += 1 if is_padding else 2 + int.from_bytes(content[at + 2 : at + 4])
    raise Refused("The logo's file is damaged. Save it again as a PNG or JPEG.")


def logo_url(utility_id: int) -> str:
    """The picture itself, so that a saved page keeps it. Blank if there is none."""
    logo = Logo.objects.filter(utility=utility_id).first()
    return f"data:{logo.content_type};base64,{b64encode(logo.content).decode()}" if logo else ""
