"""A whole engine, to show what adding one takes. It is right, but of no other use.

Its output `newcomer_share` has the dimension `newcomer` of its own. It is the chance that a lone
newcomer who plays C, or D, meets a cooperator among N - 1 others, of whom x0 N cooperate.
"""

from types import MappingProxyType

import numpy as np

from rulespace.engines.engine import Engine
from rulespace.engines.variables import Variable
from rulespace.errors import InputError

#: The number of points in each call, so that a test can tell what was computed.
SOLVED = []


class Toy(Engine):
    outputs = (
        Variable(
            "newcomer_share",
            "share of C that a player meets",
            own_dims=("newcomer",),
            on_request=True,
        ),
    )
    versions = MappingProxyType({"toy": "1"})

    def refusal(self, model):
        return "needs averaged payoffs" if model.population.payoffs == "sum" else None

    def labels(self, model):
        return {"newcomer": ["C", "D"]}

    def check(self, model, sizes, outputs):
        if sizes["N"].max() > 1000:
            raise InputError("The toy engine stops at N = 1,000.")

    def seconds(self, model, N, players, outputs):
        return np.full(len(N), 0.01)

    def memory(self, model, sizes, outputs):
        return 0.0

    def solve(self, model, values, outputs):
        N, cooperators = values["N"], values["x0"] * values["N"]
        SOLVED.append(len(model.rules) * len(N))
        shares = np.stack([(cooperators - 1) / (N - 1), cooperators / (N - 1)], axis=-1)
        return {"newcomer_share": np.tile(shares, (len(model.rules), 1, 1))}


ENGINE = Toy
