"""An expression of N takes its true limit in the mean field, or the study says that it has none."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rulespace as rs
from rulespace.model.expressions.expression import Expression
from rulespace.model.expressions.limit import limit

E, INF, NAN = math.e, math.inf, math.nan


def limit_of(text, **values):
    return limit(Expression(text, ""), {}, values.__getitem__)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(1 + 1/N)**N", E),
        ("(1 - 2/N)**(N - 1)", E**-2),
        ("N**N / (N + 1)**N", 1 / E),
        ("N * ((1 + 1/N)**N - (1 + 1/N)**(N + 1))", -E),
        ("N**(1/N)", 1),
        ("N * (2**(1/N) - 1)", math.log(2)),
        ("(2**N + 3**N)**(1/N)", 3),
        ("(2**-N)**(1/N)", 0.5),
        ("(N + 1) - N", 1),
        ("(N + 1)**3 - N**3 - 3*N**2 - 3*N", 1),
        ("(N**2 + N)**0.5 - N", 0.5),
        ("N**4 / (2 * N**4 + 1)", 0.5),
        ("N**0.001 / N**0.002", 0),
        ("0.1*N + 0.2*N - 0.3*N", 0),
        ("N**50 / 1.001**N", 0),
        ("1 / N**N**N", 0),
        ("(1 + 1/N)**(N**2)", INF),
        ("-N**1e-9", -INF),
        ("(-0.5)**N", 0),
        ("(-1)**N", NAN),
        ("1 / (N - N)", NAN),
        ("(1 - N)**0.5", NAN),
    ],
)
def test_limits(text, value):
    np.testing.assert_allclose(limit_of(text), value, rtol=1e-14, atol=0)


def test_each_point_has_its_own_limit():
    a = np.array([0, 0.5, 1, 2])
    assert limit_of("N**a / (N + 1)", a=a).tolist() == [0, 0, 1, INF]
    assert limit_of("lambda**N", **{"lambda": a}).tolist() == [0, 0, 1, INF]
    assert limit_of("a / N", a=np.array([1, INF])).tolist() == [0, INF]
    found = limit_of("(1 + a/N)**(b*N)", a=a[:, None], b=a)
    np.testing.assert_allclose(found, np.exp(np.outer(a, a)), rtol=1e-14)


_TEXTS = st.recursive(
    st.sampled_from(["N", "(1/N)", "(1 + 1/N)**N", "(N + 1)", "2", "0.5", "(3 - 2/N)"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("(({})**2)**{}".format, inner, st.sampled_from(["0.25", "-1", "(1/N)"])),
    ),
    max_leaves=6,
)


@given(_TEXTS)
def test_against_many_digits_at_a_huge_n(text):
    with mpmath.workdps(1500):
        try:
            near = float(eval(text, {"N": mpmath.mpf(10) ** 200}))
        except ZeroDivisionError:
            return
    found = float(limit_of(f"{text} + 1/N"))
    if math.isinf(found):
        assert near * math.copysign(1, found) > 100
    else:
        assert found == pytest.approx(near, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("axes", [{"A": "(1 + 1/N)**N"}, {"A": "(1 + u)**v", "u": "1/N", "v": "N"}])
def test_an_axis_takes_its_limit(axes):
    found = rs.sweep("SDUC", "donation", rho=0.1, beta=3, N=[2, 10], **axes)
    assert found["equilibrium"].item() == pytest.approx(0.99579, abs=5e-6)
    at_e = rs.solve("SDUC", "donation", rho=0.1, beta=3, A=E)
    assert found["equilibrium"].item() == pytest.approx(at_e["equilibrium"].item(), abs=1e-13)
    assert found["A"].values[0] == 2.25
    assert found.attrs["rulespace_format"] == 2


@pytest.mark.parametrize(("R", "axes"), [("(1 + 1/N)**N", {}), ("(1 + u)**N", {"u": "1/N"})])
def test_a_payoff_takes_its_limit(R, axes):
    found = rs.solve("SDUC", [[R, 0], [4, 1]], A=2, beta=1, N=2, **axes)
    for name, value in (("equilibrium", E), ("abundance", 2.25)):
        plain = rs.solve("SDUC", [[value, 0], [4, 1]], A=2, beta=1, N=2)
        assert found[name].item() == pytest.approx(plain[name].item(), abs=1e-13)


@pytest.mark.parametrize(
    ("game", "A", "message"),
    [
        ([[3, 0], [5, 1]], "(-1)**N", "has no limit"),
        ([[3, 0], [5, 1]], "N**0.001", "leaves its range"),
        ([["N / 10", 0], [5, 1]], 1, "no finite limit"),
        (rs.Game("e", lambda N: [[(1 + 1 / N) ** N, 0], [5, 1]]), 1, "limit is not known"),
    ],
)
def test_no_limit_is_said(game, A, message, caplog):
    assert "equilibrium" not in rs.solve("SDUC", game, A=A, beta=1, N=4)
    assert message in caplog.text
    with pytest.raises(rs.InputError, match=message):
        rs.solve("SDUC", game, A=A, beta=1, N=4, outputs=["equilibrium"])


def test_a_plugin_game_that_is_right_at_inf_keeps_its_mean_field():
    game = rs.Game("shared", lambda N: [[3 + N**-0.5, 0], [5, 1]])
    found, plain = (rs.solve("SDUC", g, A=1, beta=1, N=4) for g in (game, [[3, 0], [5, 1]]))
    assert found["equilibrium"].item() == plain["equilibrium"].item()
