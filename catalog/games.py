"""The built-in games. Two-player games return [[R, S], [T, P]]; group games return (C, D)."""

import numpy as np

from rulespace import Game, Parameter

_RHO = Parameter("rho", "cost-to-benefit ratio", symbol=r"\rho")
_D = Parameter("d", "group size", low=2, integer=True, symbol="d")
_R = Parameter("r", "multiplication factor", symbol="r")
_M = Parameter("M", "cooperators needed for the benefit", low=0, integer=True, symbol="M")

GAMES = [
    Game(
        "donation",
        lambda rho: [[1 - rho, -rho], [1, 0]],
        parameters=[_RHO],
        description="R, S, T, P = 1 - rho, -rho, 1, 0",
    ),
    Game(
        "snowdrift",
        lambda rho: [[1 - rho / 2, 1 - rho], [1, 0]],
        parameters=[_RHO],
        description="R, S, T, P = 1 - rho/2, 1 - rho, 1, 0",
    ),
    Game(
        "stag-hunt",
        lambda rho: [[1 - rho, -rho], [0, 0]],
        parameters=[_RHO],
        description="R, S, T, P = 1 - rho, -rho, 0, 0",
    ),
    Game(
        "matrix",
        lambda R, S, T, P: [[R, S], [T, P]],
        parameters=[
            Parameter("R", "reward: C against C", symbol="R"),
            Parameter("S", "sucker's payoff: C against D", symbol="S"),
            Parameter("T", "temptation: D against C", symbol="T"),
            Parameter("P", "punishment: D against D", symbol="P"),
        ],
        description="R, S, T, P as given",
    ),
    Game(
        "dilemma-strength",
        lambda Dg, Dr: [[1, -Dr], [1 + Dg, 0]],
        parameters=[
            Parameter("Dg", "gain from exploiting a cooperator", symbol="D_g"),
            Parameter("Dr", "loss from meeting a defector", symbol="D_r"),
        ],
        description="R, S, T, P = 1, -Dr, 1 + Dg, 0",
    ),
    Game(
        "public-goods",
        lambda k, d, r: ((k + 1) * r / d - 1, k * r / d),
        players="d",
        parameters=[_D, _R],
        description="each cooperator pays 1, and gives r/d to every member",
    ),
    Game(
        "threshold-public-goods",
        lambda k, d, r, M: ((k + 1 >= M) * (k + 1) * r / d - 1, (k >= M) * k * r / d),
        players="d",
        parameters=[_D, _R, _M],
        description="public goods, with no benefit below M cooperators",
        cautions={
            "the threshold M cannot be reached, since it is above the group size d, so there is "
            "never a benefit": lambda d, r, M: M > d
        },
    ),
    Game(
        "volunteer",
        lambda k, d, rho: (1 - rho, np.minimum(k, 1)),
        players="d",
        parameters=[_D, _RHO],
        description="a cooperator gets 1 - rho; a defector gets 1 if anybody cooperates",
    ),
]
