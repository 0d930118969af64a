"""Two-state aspiration automata, which have a solver of their own."""

from collections.abc import Iterable, Mapping

from rulespace.errors import InputError
from rulespace.model.rules.space import Member, RuleSpace, satisfaction

_SPACE = RuleSpace(
    "automata", satisfaction, ["satisfied", "unsatisfied"], log=True, bare_codes=True
)


class Automaton(Member):
    """A rule given by a ``code`` of four letters, C or D.

    They are the next strategy of a satisfied C, an unsatisfied C, a satisfied D and an
    unsatisfied D. An individual is satisfied with chance ``1 / (1 + exp(-beta (payoff - A)))``.
    ``Automaton.satisfaction(me, A, beta)`` gives the logarithms of that chance and of its
    complement. ``aliases``, ``description``, ``citation`` and ``properties`` are as in
    :class:`Rule`.

    >>> rs.Automaton("DCDC").properties["dynamics"]
    'ergodic'
    """

    satisfaction = staticmethod(satisfaction)

    def __init__(
        self,
        code: str,
        *,
        aliases: Iterable[str] = (),
        description: str = "",
        citation: str = "",
        properties: Mapping[str, bool | str] | None = None,
    ) -> None:
        code = code.upper()
        if len(code) != 4 or set(code) - set("CD"):
            raise InputError(f"An automaton's code is four letters, each C or D, not {code!r}.")
        super().__init__(
            _SPACE,
            code,
            aliases=aliases,
            description=description,
            citation=citation,
            properties=properties,
        )
        #: Whether a (satisfied, unsatisfied) player switches.
        self.d_switches, self.c_switches = self.switches
