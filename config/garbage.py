"""How often a long-lived process looks for garbage."""

import gc


def collect_seldom() -> None:
    """Call it once the process has started up.

    Chunks and pages make many small objects and few cycles. By default, looking for those takes a
    fifth of a chunk's time, and a full collection walks all of Django while a request waits.
    """
    gc.freeze()
    gc.set_threshold(200_000)
