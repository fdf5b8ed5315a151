"""Where things go on a letter sheet that is folded into a #10 window envelope.

Lengths are points, from the sheet's top left corner.
"""

from decimal import Decimal
from typing import NamedTuple

INCH = 72
WIDTH, HEIGHT = 612, 792
LEFT, RIGHT, TOP, BOTTOM = 36, 576, 34, 756
# An even third would slide 0.46 inch in the envelope, and leave room for only three lines.
PANEL = 279
FOLDS = (PANEL, 2 * PANEL)
TEAR = 594
# From here to the foot there is only the scan line.
CLEAR_BAND = 747
SCAN_BASELINE = 772
SCAN_PITCH = INCH / 10

ENVELOPE_WIDTH, ENVELOPE_HEIGHT = 684, 297
WINDOW_WIDTH, WINDOW_HEIGHT = 324, 81
CLEARANCE = 9


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float


class Window(NamedTuple):
    # What shows when the sheet lies at the foot of the envelope, midway between its ends.
    resting: Box
    # All that can show as the sheet slides, even if it is folded in even thirds.
    exposed: Box
    # What always shows, less the clearance.
    address: Box


def window_at(left_inches: Decimal, bottom_inches: Decimal) -> Window:
    left, bottom = float(left_inches) * INCH, float(bottom_inches) * INCH
    right, slide = left + WINDOW_WIDTH, ENVELOPE_WIDTH - WIDTH
    high, low = PANEL - bottom, ENVELOPE_HEIGHT - bottom
    return Window(
        Box(left - slide / 2, high - WINDOW_HEIGHT, right - slide / 2, high),
        Box(left - slide, HEIGHT / 3 - bottom - WINDOW_HEIGHT, right, low),
        Box(
            left + CLEARANCE,
            low - WINDOW_HEIGHT + CLEARANCE,
            right - slide - CLEARANCE,
            high - CLEARANCE,
        ),
    )
