"""Pass progress on to another process only now and then, since each message has a cost."""

import time
from collections.abc import Callable


def throttled(send: Callable[[float], None], seconds: float) -> Callable[[float], None]:
    """A listener that adds up shares of progress, and sends the sum at most every ``seconds``."""
    unsent, sent_at = 0.0, time.monotonic()

    def listen(share: float) -> None:
        nonlocal unsent, sent_at
        unsent += share
        if time.monotonic() > sent_at + seconds:
            send(float(unsent))
            unsent, sent_at = 0.0, time.monotonic()

    return listen
