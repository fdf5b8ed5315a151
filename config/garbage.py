"""How often a long-lived process looks for garbage."""

import gc

# New objects between collections. A worker's limit would stop a page for a quarter of a second.
IN_WORKER, IN_WEB_SERVER = 200_000, 10_000


def collect_seldom(objects: int) -> None:
    """Call it once the process has started up.

    Chunks and pages make many small objects and few cycles. By default, looking for those takes a
    fifth of a chunk's time, and a full collection walks all of Django while a request waits.
    """
    gc.freeze()
    gc.set_threshold(objects)
