"""Everything that can be asked for by name.

Plugins come from the entry-point group ``rulespace.plugins``, or from :func:`register`.
"""

import copy
import logging
import os
import re
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeAlias

from rulespace.errors import InputError, PluginError, brief, suggest
from rulespace.model.games.game import Game
from rulespace.model.populations.network import Network
from rulespace.model.rules.birth_death import BirthDeath
from rulespace.model.rules.codes import is_pattern, matching
from rulespace.model.rules.rule import Rule
from rulespace.model.rules.space import RuleSpace
from rulespace.model.rules.wide_space import WideSpace, refuse_other_strategies, space_among


@dataclass(frozen=True)
class Family:
    """A name for a list of rules. Registering it registers the rules too.

    ``rules`` holds Rule objects or names. ``name`` and ``description`` appear in listings.

    >>> rs.register(rs.Family("paper", ["SDUC", "SSUS"]), replace=True)
    >>> rs.sweep("paper", "donation", A=0.8, rho=0.1, beta=1)["rule"].values.tolist()
    ['DCDC', 'CDDC']
    """

    name: str
    rules: Sequence[Rule | str]
    description: str = ""


@dataclass(frozen=True)
class Combinator:
    """Makes a rule out of others, wherever a user writes ``name(a, b, ...)``.

    ``build`` receives the first ``rules`` arguments as :class:`Rule` objects, the rest as text.
    ``description`` says how to call it.

    >>> def lazy(rule):
    ...     def switch(me, **values):
    ...         return rule.log_switch(me, values) - 1
    ...     return rs.Rule(f"lazy({rule.name})", switch, log=True, parameters=rule.parameters)
    >>> rs.register(rs.Combinator("lazy", lazy), replace=True)
    >>> rs.solve("lazy(SDUC)", "donation", A=0.8, rho=0.1, beta=1)["rule"].item()
    'lazy(DCDC)'
    """

    name: str
    build: Callable[..., Rule]
    rules: int = 1
    description: str = ""


@dataclass(frozen=True)
class StudyFile:
    """The study file at ``path``, which runs by ``name``. ``description`` is for listings.

    >>> rs.register(rs.StudyFile("mine", "mine.toml", "my usual grid"), replace=True)
    """

    name: str
    path: str | os.PathLike[str]
    description: str = ""


@dataclass(frozen=True)
class Paper:
    """A paper that ``rulespace reproduce`` knows. ``reproduce(folder)`` returns what it wrote.

    ``name`` is the command's argument, and ``description`` is for listings.

    >>> rs.register(rs.Paper("ours-2027", lambda folder: [], "no figures yet"), replace=True)
    """

    name: str
    reproduce: Callable[[Path], Iterable[Path]]
    description: str = ""


@dataclass(frozen=True)
class Fallback:
    """Built-in entries newer than release 1.0.0. They give way to a plugin of the same name."""

    entries: Sequence[Any]


Entry: TypeAlias = Rule | RuleSpace | Family | Combinator | Game | Network | StudyFile | Paper
_KINDS = {
    Rule: "rule",
    RuleSpace: "rule",
    Family: "rule",
    Combinator: "rule",
    Game: "game",
    Network: "network",
    StudyFile: "study",
    Paper: "paper",
}
_RUN_TIME = "this program"
_CATALOG, _FALLBACK = "plugin 'catalog' of package 'rulespace'", "the catalog"
_CALL = r"\s*([\w-]+)\s*\((.{0,1000})\)\s*"
_HOW_TO_ADD = (
    "To add a rule, write it under [formulas] or [spaces] in the study file, or define it in "
    "Python and load it with --plugin FILE.py or rulespace.register. A command that takes no "
    "study gets a study's own rules with --plugin STUDY.toml."
)


def name_key(name: str) -> str:
    """A name as it is looked up. Case and underscores do not count; ``(D,C,D,C)`` is ``DCDC``."""
    key = name.strip().lower().replace("_", "-")
    if re.fullmatch(r"[(\[]?\s*[cd](\s*[,; ]\s*[cd])*\s*[)\]]?|\([cd]+\)", key):
        return re.sub(r"[^cd]", "", key)
    return key


def _names(entry: Entry) -> tuple[str, ...]:
    return (entry.name, *getattr(entry, "aliases", ()))


class Registry:
    """The entries by kind and name, each with the plugin that it came from."""

    def __init__(self) -> None:
        self._entries: dict[tuple[str, str], Entry] = {}
        self._sources: dict[int, str] = {}
        self._lock = threading.RLock()
        self._loaded = False
        self._faults: list[str] = []
        #: The version of each installed package that gave a plugin.
        self.versions: dict[str, str] = {}
        #: The strategies that a space's codes name here.
        self._strategies: tuple[str, ...] = RuleSpace.strategies

    def load(self) -> None:
        """Load the installed plugins, once. One that fails is reported and skipped."""
        with self._lock:
            if self._loaded:
                return
            self._loaded = True
            points = entry_points(group="rulespace.plugins")
            # Our own distribution goes first, so that a clash never takes a built-in name away.
            for point in sorted(points, key=lambda p: (_package(p) != "rulespace", p.name)):
                source = f"plugin {point.name!r} of package {_package(point)!r}"
                try:
                    found = point.load()
                    found = found() if callable(found) else found
                    entries = [found] if isinstance(found, Entry) else list(found or ())
                except (Exception, SystemExit) as error:
                    self._report(f"The {source} failed to load: {type(error).__name__}: {error}.")
                    continue
                self.versions[_package(point)] = point.dist.version if point.dist else "unknown"
                for entry in entries:
                    try:
                        self.add(entry, source)
                    except InputError as error:
                        self._report(f"Part of the {source} is skipped. {error}")

    def _report(self, fault: str) -> None:
        self._faults.append(fault)
        logging.getLogger("rulespace").warning("Warning: %s", fault)

    def add(self, entry: Entry, source: str = _RUN_TIME, replace: bool = False) -> None:
        self.load()
        if isinstance(entry, Fallback):
            for one in entry.entries:
                self.add(one, _FALLBACK)
            return
        kind = next((kind for cls, kind in _KINDS.items() if isinstance(entry, cls)), None)
        if kind is None:
            choices = ", ".join(cls.__name__ for cls in _KINDS)
            raise InputError(f"Cannot register {brief(entry)}: wrap it in one of {choices}.")
        with self._lock:
            for name in _names(entry):
                if not isinstance(name, str) or not name.strip():
                    raise InputError(f"A {kind}'s name must be text, not {brief(name)}.")
                old = self._entries.get((kind, name_key(name)), entry)
                if old is not entry:
                    self._displace(old, f"{kind} name {name!r}", replace)
            for member in entry.rules if isinstance(entry, Family | RuleSpace) else ():
                if not isinstance(member, str):
                    self.add(member, source, replace)
            self._sources.setdefault(id(entry), source)
            self._entries.update({(kind, name_key(name)): entry for name in _names(entry)})

    def _displace(self, old: Entry, name: str, replace: bool) -> None:
        """Remove the entry that holds a name, with its rules if it is a space; or else refuse."""
        owner = self._sources[id(old)]
        if owner != _FALLBACK and not (replace and owner == _RUN_TIME):
            other_way = ", or pass replace=True" if owner == _RUN_TIME else ""
            raise InputError(
                f"The {name} is already in use, by {owner}. Choose another{other_way}."
            )
        self._entries = {
            key: entry
            for key, entry in self._entries.items()
            if entry is not old and getattr(entry, "space", None) is not old
        }

    def entries(self, kind: str) -> list[Any]:
        self.load()
        return list({id(e): e for (k, _), e in self._entries.items() if k == kind}.values())

    def holds(self, entry: Entry) -> bool:
        return any(other is entry for other in self._entries.values())

    def is_built_in(self, entry: Entry) -> bool:
        """Whether rulespace's own catalog gave this entry."""
        return self.holds(entry) and self._sources[id(entry)] in (_CATALOG, _FALLBACK)

    def built_in_names(self) -> dict[int, tuple[str, str]]:
        """For the `id` of each of the catalog's entries, a kind and a name that `find` takes."""
        ours = (_CATALOG, _FALLBACK)
        return {id(e): key for key, e in self._entries.items() if self._sources[id(e)] in ours}

    def has(self, kind: str, name: str) -> bool:
        self.load()
        return (kind, name_key(name)) in self._entries

    def find(self, kind: str, name: str) -> Any:
        """The entry of this name. A rule may also be named as ``space:code``."""
        if self.has(kind, name):
            return self._entries[kind, name_key(name)]
        space, _, code = name.rpartition(":")
        if isinstance(owner := self._entries.get((kind, name_key(space))), RuleSpace):
            for rule in owner.rules:
                if name_key(code) in map(name_key, (str(rule.code), *rule.aliases)):
                    return rule
            raise InputError(
                f"Unknown rule {brief(name)}. A code of {owner.name!r} is "
                f"{2 * len(owner.situations)} letters, each C or D."
            )
        known = [n for entry in self.entries(kind) for n in _names(entry) if ":" not in n]
        advice = f"{suggest(name, known)} {_HOW_TO_ADD}" if kind == "rule" else suggest(name, known)
        if kind == "game" and not advice.endswith("?"):
            advice += " A game of your own needs its --plugin FILE.py, or rulespace.register."
        raise InputError(" ".join([f"Unknown {kind} {brief(name)}.", advice, *self._faults]))

    def rules(self, wanted: Any, extra: Sequence[Entry] = ()) -> list[Rule]:
        """The rules that a name, family, Rule or list of them stands for, without repeats.

        Names may also refer to ``extra``, a study's own formulas and spaces.
        """
        if extra:
            return self.including(extra).rules(wanted)
        found: dict[str, Rule] = {}
        for item in wanted if isinstance(wanted, list | tuple) else [wanted]:
            for rule in self._expand(item):
                if found.setdefault(rule.name, rule) is not rule and not isinstance(item, str):
                    raise InputError(f"Two different rules are named {rule.name!r}. Rename one.")
        if not found:
            raise InputError("`rules` is empty. Name a rule or a family; see `rulespace rules`.")
        return list(found.values())

    def including(self, entries: Sequence[Entry]) -> "Registry":
        """A copy that also has a study's own formulas and spaces."""
        self.load()
        wider = copy.copy(self)
        wider._entries, wider._sources = dict(self._entries), dict(self._sources)
        for entry in entries:
            old = self._entries.get(("rule", name_key(entry.name)))
            # The same text may be registered too, and a stored study then still means itself.
            same = getattr(old, "formula", None) == getattr(entry, "formula", "")
            if same:
                wider._sources[id(old)] = _FALLBACK
            wider.add(entry, "this study")
        return wider

    def among(self, strategies: tuple[str, ...]) -> "Registry":
        """A view in which a space and its codes stand for the rules of these strategies."""
        if len(strategies) == 2:
            return self
        self.load()
        view = copy.copy(self)
        view._strategies = strategies
        return view

    def rule(self, wanted: Any) -> Rule:
        rules = self.rules(wanted)
        if len(rules) > 1:
            raise InputError(f"{brief(wanted)} is {len(rules)} rules. Name one of them here.")
        return rules[0]

    def _expand(self, item: Any) -> list[Rule]:
        if isinstance(item, str):
            call = re.fullmatch(_CALL, item)
            if call and not self.has("rule", item):
                return [self._combine(call[1], _arguments(call[2]))]
            if found := self._of_several_strategies(item):
                return found
            if is_pattern(item) and not self.has("rule", item):
                return self._matching(item)
            item = self.find("rule", item)
        if isinstance(item, Family):
            return self.rules(list(item.rules))
        if isinstance(item, RuleSpace):
            return list(space_among(item, self._strategies).rules)
        if isinstance(item, Combinator):
            raise InputError(f"{item.name!r} needs arguments. {item.description}")
        if not isinstance(item, Rule):
            raise InputError(f"`rules` takes names, Rule and RuleSpace objects, not {brief(item)}.")
        refuse_other_strategies(item, self._strategies)
        return [item]

    def _of_several_strategies(self, name: str) -> list[Rule]:
        """The rules of a code or a pattern such as ``automata:CDDLLC``, if the name is one."""
        space, _, code = name.rpartition(":")
        owner = self._entries.get(("rule", name_key(space)))
        if len(self._strategies) == 2 or self.has("rule", name) or not isinstance(owner, RuleSpace):
            return []
        return WideSpace.of(owner, self._strategies).matching(code)

    def _matching(self, pattern: str) -> list[Rule]:
        """The rules whose codes match. A pattern may leave out its space if only one fits."""
        name = pattern.rpartition(":")[0]
        entries = [self.find("rule", name)] if name else self.entries("rule")
        spaces = [entry for entry in entries if isinstance(entry, RuleSpace)]
        codes = {s.name: {rule.name: str(rule.code) for rule in s.rules} for s in spaces}
        return [self.find("rule", rule) for rule in matching(pattern, codes)]

    def _combine(self, name: str, arguments: list[str]) -> Rule:
        """The rule that a call such as ``mix(SDUC, fermi)`` stands for."""
        entry = self.find("rule", name)
        if not isinstance(entry, Combinator):
            raise InputError(f"{name!r} takes no arguments. Set its parameters as axes.")
        rules = [self.rule(argument) for argument in arguments[: entry.rules]]
        for rule in rules:
            if isinstance(rule, BirthDeath):
                raise InputError(
                    f"{rule.name!r} picks a parent from everybody, and so cannot be part of "
                    f"{name}(...), in which each individual decides for itself. Try `moran`."
                )
        try:
            return entry.build(*rules, *arguments[entry.rules :])
        except TypeError as error:
            raise InputError(f"Wrong arguments for {name!r}. {entry.description}") from error
        except InputError:
            raise
        except Exception as error:
            raise PluginError(f"{name!r} raised {type(error).__name__}: {error}") from error


def _package(point: Any) -> str:
    return point.dist.name if point.dist else point.module


def _arguments(text: str) -> list[str]:
    """Split at the commas outside parentheses."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


REGISTRY = Registry()


def register(*entries: Entry, replace: bool = False) -> None:
    """Make ``entries`` available by name: rules, spaces, families, combinators, games, networks,
    studies or papers.

    ``replace=True`` redefines a name that this program registered, as a notebook cell does when
    it runs again. An installed plugin's names are never replaced.

    >>> rs.register(rs.Rule("coin", lambda me: 0.5), replace=True)
    >>> round(float(rs.solve("coin", "donation", rho=0.1)["equilibrium"]), 9)
    0.5
    """
    for entry in entries:
        REGISTRY.add(entry, replace=replace)
