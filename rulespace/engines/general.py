"""What the engines share that take general models: several types, or several strategies."""

from rulespace.engines.engine import Engine
from rulespace.model.model import Model
from rulespace.model.parameter import Values


class GeneralEngine(Engine):
    """An engine that is offered the general models, and no others."""

    #: Whether it follows each individual, and so can give each its own values.
    takes_individuals = False

    def suits(self, model: Model) -> bool:
        if model.population.individuals and not self.takes_individuals:
            return False
        return model.is_general and not model.population.rare

    def labels(self, model: Model) -> dict[str, list[str]]:
        return {"type": model.type_names, "strategy": list(model.strategies)}

    def try_rules(self, model: Model, values: Values) -> None:
        """Ask the rules in a sample of states at these few points, and raise any fault of theirs.

        A study does this before it writes anything.
        """
