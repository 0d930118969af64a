"""The built-in games. A two-player game returns its matrix, and a group game each payoff."""

import numpy as np
from numpy.typing import NDArray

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

_SIGMA = Parameter("sigma", "payoff of a loner", symbol=r"\sigma")


def _optional_public_goods(k: NDArray, d: NDArray, r: NDArray, sigma: NDArray) -> list[NDArray]:
    cooperators, defectors, loners = k
    return _punishment(np.array([cooperators, defectors, loners, 0 * loners]), d, r, sigma, 0, 0)[
        :3
    ]


def _punishment(
    k: NDArray, d: NDArray, r: NDArray, sigma: NDArray, fine: NDArray | int, cost: NDArray | int
) -> list[NDArray]:
    cooperators, defectors, _, punishers = k
    contributors = cooperators + punishers
    participants = contributors + defectors + 1
    contributing = r * (contributors + 1) / participants - 1
    defecting = r * contributors / participants - fine * punishers
    C, D, P = (
        np.where(participants == 1, sigma, payoff)
        for payoff in (contributing, defecting, contributing - cost * defectors)
    )
    return [C, D, sigma, P]


SEVERAL_STRATEGIES = [
    Game(
        "optional-donation",
        lambda rho, sigma: [[1 - rho, -rho, sigma], [1, 0, sigma], [sigma, sigma, sigma]],
        strategies=["C", "D", "L"],
        parameters=[_RHO, _SIGMA],
        description="the donation game, in which a loner and its partner each get sigma",
    ),
    Game(
        "optional-public-goods",
        _optional_public_goods,
        strategies=["C", "D", "L"],
        players="d",
        parameters=[_D, _R, _SIGMA],
        description="public goods among those who take part; a loner or lone player gets sigma",
        citation="Hauert, De Monte, Hofbauer and Sigmund (2002), Science 296, 1129-1132",
    ),
    Game(
        "punishment",
        _punishment,
        strategies=["C", "D", "L", "P"],
        cooperation=[1, 0, 0, 1],
        players="d",
        parameters=[
            *(_D, _R, _SIGMA),
            Parameter("fine", "what a defector pays for each punisher"),
            Parameter("cost", "what a punisher pays for each defector"),
        ],
        description="optional public goods, in which a P contributes and fines each defector",
        citation="Hauert, Traulsen, Brandt, Nowak and Sigmund (2007), Science 316, 1905-1907",
    ),
    Game(
        "rock-paper-scissors",
        lambda win, loss: [[0, -loss, win], [win, 0, -loss], [-loss, win, 0]],
        strategies=["rock", "paper", "scissors"],
        parameters=[Parameter("win", "the winner's gain"), Parameter("loss", "the loser's loss")],
        description="the winner gets win, the loser -loss, and a tie pays 0",
    ),
]
