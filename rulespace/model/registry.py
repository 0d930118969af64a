"""Everything that can be asked for by name.

Plugins come from the entry-point group ``rulespace.plugins``, or from :func:`register`.
"""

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
from rulespace.model.game import Game
from rulespace.model.network import Network
from rulespace.model.rule import Rule


@dataclass(frozen=True)
class Family:
    """A name for a list of rules. Registering it registers the rules too."""

    name: str
    rules: Sequence[Rule | str]
    description: str = ""


@dataclass(frozen=True)
class Combinator:
    """Makes a rule out of others, wherever a user writes ``name(a, b, ...)``.

    ``build`` receives the first ``rules`` arguments as :class:`Rule` objects, the rest as text.
    """

    name: str
    build: Callable[..., Rule]
    rules: int = 1
    description: str = ""


@dataclass(frozen=True)
class StudyFile:
    """A study file that runs by name."""

    name: str
    path: str | os.PathLike[str]
    description: str = ""


@dataclass(frozen=True)
class Paper:
    """A paper that ``rulespace reproduce`` knows. ``reproduce(folder)`` returns what it wrote."""

    name: str
    reproduce: Callable[[Path], Iterable[Path]]
    description: str = ""


Entry: TypeAlias = Rule | Family | Combinator | Game | Network | StudyFile | Paper
_KINDS = {
    Rule: "rule",
    Family: "rule",
    Combinator: "rule",
    Game: "game",
    Network: "network",
    StudyFile: "study",
    Paper: "paper",
}
_RUN_TIME = "this program"


def _key(name: str) -> str:
    """Case and underscores do not matter, and ``(D,C,D,C)`` is ``DCDC``."""
    key = name.strip().lower().replace("_", "-")
    if re.fullmatch(r"[(\[]?\s*[cd](\s*[,; ]\s*[cd])*\s*[)\]]?|\([cd]+\)", key):
        return re.sub(r"[^cd]", "", key)
    return key


def _names(entry: Entry) -> tuple[str, ...]:
    return (entry.name, *getattr(entry, "aliases", ()))


class Registry:
    def __init__(self) -> None:
        self._entries: dict[tuple[str, str], Entry] = {}
        self._sources: dict[int, str] = {}
        self._lock = threading.RLock()
        self._loaded = False
        self._faults: list[str] = []
        #: The version of each installed package that gave a plugin.
        self.versions: dict[str, str] = {}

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
        kind = next((kind for cls, kind in _KINDS.items() if isinstance(entry, cls)), None)
        if kind is None:
            choices = ", ".join(cls.__name__ for cls in _KINDS)
            raise InputError(f"Cannot register {brief(entry)}: wrap it in one of {choices}.")
        with self._lock:
            for name in _names(entry):
                if not isinstance(name, str) or not name.strip():
                    raise InputError(f"A {kind}'s name must be text, not {brief(name)}.")
                old = self._entries.get((kind, _key(name)), entry)
                if old is entry:
                    continue
                owner = self._sources[id(old)]
                if not (replace and owner == _RUN_TIME):
                    raise InputError(
                        f"The {kind} name {name!r} is already in use, by {owner}. Choose another"
                        + (", or pass replace=True." if owner == _RUN_TIME else ".")
                    )
                self._entries = {k: e for k, e in self._entries.items() if e is not old}
            for member in entry.rules if isinstance(entry, Family) else ():
                if not isinstance(member, str):
                    self.add(member, source, replace)
            self._sources.setdefault(id(entry), source)
            self._entries.update({(kind, _key(name)): entry for name in _names(entry)})

    def entries(self, kind: str) -> list[Any]:
        self.load()
        return list({id(e): e for (k, _), e in self._entries.items() if k == kind}.values())

    def has(self, kind: str, name: str) -> bool:
        self.load()
        return (kind, _key(name)) in self._entries

    def find(self, kind: str, name: str) -> Any:
        if self.has(kind, name):
            return self._entries[kind, _key(name)]
        known = [n for entry in self.entries(kind) for n in _names(entry)]
        raise InputError(
            " ".join([f"Unknown {kind} {brief(name)}.", suggest(name, known), *self._faults])
        )

    def rules(self, wanted: Any) -> list[Rule]:
        """The rules that a name, family, Rule or list of them stands for, without repeats."""
        found: dict[str, Rule] = {}
        for item in wanted if isinstance(wanted, list | tuple) else [wanted]:
            for rule in self._expand(item):
                if found.setdefault(rule.name, rule) is not rule and not isinstance(item, str):
                    raise InputError(f"Two different rules are named {rule.name!r}. Rename one.")
        if not found:
            raise InputError("`rules` is empty. Name a rule or a family; see `rulespace rules`.")
        return list(found.values())

    def rule(self, wanted: Any) -> Rule:
        rules = self.rules(wanted)
        if len(rules) > 1:
            raise InputError(f"{brief(wanted)} is {len(rules)} rules. Name one of them here.")
        return rules[0]

    def _expand(self, item: Any) -> list[Rule]:
        if isinstance(item, str):
            call = re.fullmatch(r"\s*([\w-]+)\s*\((.{0,1000})\)\s*", item)
            if call and not self.has("rule", item):
                return [self._combine(call[1], _arguments(call[2]))]
            item = self.find("rule", item)
        if isinstance(item, Family):
            return self.rules(list(item.rules))
        if isinstance(item, Combinator):
            raise InputError(f"{item.name!r} needs arguments. {item.description}")
        if not isinstance(item, Rule):
            raise InputError(f"`rules` takes names and Rule objects, not {brief(item)}.")
        return [item]

    def _combine(self, name: str, arguments: list[str]) -> Rule:
        entry = self.find("rule", name)
        if not isinstance(entry, Combinator):
            raise InputError(f"{name!r} takes no arguments. Set its parameters as axes.")
        rules = [self.rule(argument) for argument in arguments[: entry.rules]]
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
    """Make rules, families, combinators, games, studies or papers available by name.

    ``replace=True`` redefines a name that this program registered, as a notebook cell does when
    it runs again. An installed plugin's names are never replaced.
    """
    for entry in entries:
        REGISTRY.add(entry, replace=replace)
