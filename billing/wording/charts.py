"""Lays out small charts. templates/statements/chart.html draws them as SVG."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from tariffs.rating.numbers import ONE, ZERO, grouped

WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 640, 200, 64, 10, 24

Series = Sequence[Decimal | None]


def chart(
    title: str,
    labels: Sequence[str],
    bars: Series,
    lines: Mapping[str, Series],
    *,
    label_every: int | None = None,
) -> dict[str, Any]:
    """A bar for each label, and a stepped line for each of `lines`, on one scale through zero."""
    values = [v for series in (bars, *lines.values()) for v in series if v is not None]
    low, high = min([ZERO, *values]), max([ZERO, *values])
    step = round_step((high - low) / 4 or ONE)
    steps_below, steps_above = -low // step, high // step
    if low % step:
        steps_below += 1
    if high % step or not high:
        steps_above += 1
    low, high = -steps_below * step, steps_above * step
    slot = (WIDTH - LEFT) / max(len(labels), 1)

    def y(value: Decimal) -> float:
        return round(TOP + float((high - value) / (high - low)) * (HEIGHT - TOP - BOTTOM), 1)

    def x(position: float) -> float:
        return round(LEFT + slot * position, 1)

    zero, width = y(ZERO), round(slot * 0.7, 1)

    def bar(n: int, value: Decimal) -> tuple[float, float, float, float, str]:
        end, said = y(value), f"{labels[n]}: {grouped(value)}"
        return x(n + 0.15), min(end, zero), width, round(abs(end - zero), 1), said

    every = label_every or (1 if len(labels) < 15 else 2)
    # A wide label under the last of many narrow bars would run off the edge.
    labelled = labels[: len(labels) - every // 2] if label_every else labels
    ticks = (low + step * n for n in range(int((high - low) / step) + 1))
    return {
        "title": title,
        "box": f"0 0 {WIDTH} {HEIGHT}",
        "left": LEFT,
        "ticks": [(y(tick), grouped(tick)) for tick in ticks],
        "labels": [(x(n + 0.5), text) for n, text in enumerate(labelled) if not n % every],
        "bars": [bar(n, v) for n, v in enumerate(bars) if v is not None],
        "lines": [
            (
                name,
                " ".join(
                    f"M{x(n)} {y(v)}H{x(n + 1)}" for n, v in enumerate(series) if v is not None
                ),
            )
            for name, series in lines.items()
            if any(v is not None for v in series)
        ],
    }


def round_step(least: Decimal) -> Decimal:
    power = ONE.scaleb(least.adjusted())
    return next(power * times for times in (1, 2, 5, 10) if power * times >= least)
