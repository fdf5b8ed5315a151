"""What a statement is printed on: all that decides its look, apart from its words."""

from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from io import BytesIO
from typing import Any, Self

from django.conf import settings
from PIL import Image, ImageOps

from tariffs.models import Logo, Utility

# The most room that a logo takes, in points. It is kept at 300 dots an inch.
LOGO_BOX = (108, 40)
_LOGO_PIXELS = (450, 167)


@dataclass(frozen=True)
class Stationery:
    # The source of the Typst template.
    template: str
    logo: bytes | None
    # Inches from the envelope's left edge and its foot.
    window_left: Decimal
    window_bottom: Decimal
    two_sided: bool

    def as_json(self) -> dict[str, Any]:
        """All but the template and the logo. Equal settings give equal JSON."""
        return {
            "window_left": f"{self.window_left.normalize():f}",
            "window_bottom": f"{self.window_bottom.normalize():f}",
            "two_sided": self.two_sided,
        }

    @classmethod
    def from_json(
        cls, data: dict[str, Any], template: str, logo: bytes | memoryview | None
    ) -> Self:
        return cls(
            template,
            bytes(logo) if logo else None,
            Decimal(data["window_left"]),
            Decimal(data["window_bottom"]),
            data["two_sided"],
        )


def stationery_of(utility: Utility) -> Stationery:
    logo = Logo.objects.filter(utility=utility).values_list("content", flat=True).first()
    return Stationery(
        (settings.BASE_DIR / "templates/statements/statement.typ").read_text(encoding="utf-8"),
        _for_print(bytes(logo)) if logo else None,
        utility.window_left,
        utility.window_bottom,
        utility.two_sided,
    )


@lru_cache(maxsize=8)
def _for_print(logo: bytes) -> bytes:
    """On white, and no finer than a printer shows, since every stored PDF carries it."""
    with Image.open(BytesIO(logo)) as original:
        is_photo = original.format == "JPEG"
        ImageOps.exif_transpose(original, in_place=True)
        is_deep = original.mode.startswith("I")
        picture = (original.point(lambda v: v / 257) if is_deep else original).convert("RGBA")
    picture.thumbnail(_LOGO_PIXELS)
    flat = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB")
    saved = BytesIO()
    if is_photo:
        flat.save(saved, "JPEG", quality=90)
    else:
        flat.quantize(64).save(saved, "PNG")
    return saved.getvalue()
