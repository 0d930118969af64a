"""A command or a query says each warning once."""

import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import rulespace as rs
from rulespace.repeats import warning_once


def test_across_threads_and_nested_calls_but_not_from_one_call_to_the_next(caplog):
    warn = logging.getLogger("rulespace").warning
    with warning_once(), ThreadPoolExecutor(2) as pool:
        list(pool.map(warning_once()(lambda k: warn("number %d", k % 2)), range(20)))
    assert sorted(caplog.messages) == ["number 0", "number 1"]
    warn("number 0"), warn("number 0")
    assert len(caplog.messages) == 4


def test_a_boundary_that_meets_one_fault_at_many_points(caplog):
    def copy(me, g):
        gap = np.asarray(me.payoff_other - me.payoff) * np.maximum(g, 0)
        return me.share_other * (0.5 + 0.5 * np.tanh(gap))

    data = rs.sweep(rs.Rule("copy", copy), "snowdrift", rho=0.2, g=[-1, 1], N=20)
    caplog.clear()
    rs.boundary(data, along="g", of="equilibrium", level=0.6)
    first, last = caplog.messages
    assert "the flow of 'copy' is lost in rounding" in first
    assert last == "What was said of 'copy' holds at other points too."
