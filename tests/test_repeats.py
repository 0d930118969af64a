"""A command or a query says each warning once."""

import logging
from concurrent.futures import ThreadPoolExecutor

from rulespace.repeats import warning_once


def test_across_threads_and_nested_calls_but_not_from_one_call_to_the_next(caplog):
    warn = logging.getLogger("rulespace").warning
    with warning_once(), ThreadPoolExecutor(2) as pool:
        list(pool.map(warning_once()(lambda k: warn("number %d", k % 2)), range(20)))
    assert sorted(caplog.messages) == ["number 0", "number 1"]
    warn("number 0"), warn("number 0")
    assert len(caplog.messages) == 4
