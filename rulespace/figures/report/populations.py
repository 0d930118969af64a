"""The report's parts on types, on games of other strategies than C and D, and on contests."""

import json
from typing import Any

import xarray as xr

from rulespace.analysis.contest import contest
from rulespace.analysis.dataset.labels import is_general, is_rare, strategies_of
from rulespace.analysis.selection.description import plain
from rulespace.analysis.text.contest_table import contest_table
from rulespace.errors import InputError
from rulespace.figures.data.study_lookup import games_in
from rulespace.figures.report.markup import Html, join, short, small_print, table, tag
from rulespace.figures.wording import some_of
from rulespace.study.study import Study

_MOST_ROWS = 1100


def _spec(data: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(data.attrs.get("study", "{}")))


def has_own_strategies(data: xr.Dataset) -> bool:
    return strategies_of(data) != ["C", "D"]


def introduction(data: xr.Dataset) -> Html:
    """What an individual does."""
    text = "Each individual in a population either cooperates (C) or defects (D)"
    if has_own_strategies(data):
        names = list(map(short, strategies_of(data)))
        text = f"Each individual in a population plays one of the strategies {some_of(names, 16)}"
    text += ", and earns a payoff from a game."
    if is_general(data) and _spec(data).get("types"):
        text += " Individuals are of several types, which may differ in their rule and their game."
    return join([text])


def strategies(data: xr.Dataset, study: Study | None) -> list[Html]:
    """How to read the payoffs of strategies other than C and D, and which of them cooperate."""
    text = (
        "In a game of two players, a matrix has a row for what each strategy earns, and a column "
        "for what it meets. In a game of more, a payoff depends on how many of the co-players play "
        "each strategy, and an individual earns its mean over the groups that it may be drawn into."
    )
    parts = [tag("p", text)]
    for game in dict.fromkeys(games_in(study, data)) if study else ():
        counted = "a weight from 0 to 1 that the game gives each strategy"
        if not callable(game.cooperation):
            pairs = zip(game.strategies, game.cooperation, strict=True)
            weighted = [name if w == 1 else f"{name} (times {w:g})" for name, w in pairs if w]
            counted = f"the players of {some_of(weighted, 16) or 'no strategy'}"
        parts.append(tag("p", f"In {short(game.name)}, the share of cooperators counts {counted}."))
    return parts


def start(data: xr.Dataset) -> str:
    """A sentence on how the population starts."""
    if is_rare(data):
        return ""
    if given := _spec(data).get("start") if is_general(data) else None:
        return f"The shares at the start are {plain(given)}."
    if has_own_strategies(data):
        first = strategies_of(data)[0]
        return f"At the start a share x0 plays {short(first)}, and the rest divide evenly."
    return "At the start a share x0 cooperates."


def differences(data: xr.Dataset) -> list[Html]:
    """The types, and the values that individuals have of their own."""
    spec, parts = _spec(data) if is_general(data) else {}, []
    if types := spec.get("types"):
        text = (
            "A type takes from the study whatever it does not set, and one with no share or size "
            "is the rest. It plays and watches everybody, unless it names some types."
        )
        rows = [[short(name), plain(given)] for name, given in list(types.items())[:_MOST_ROWS]]
        parts += [tag("p", text), table(["type", "what it sets"], rows, id="types")]
    for key, text in (
        ("individuals", "Each individual has values of its own"),
        ("adaptation", "After each of its updates, an individual's values become"),
    ):
        if spec.get(key):
            parts.append(tag("p", f"{text}: {short(plain(spec[key]), 600)}."))
    return parts


def contest_section(data: xr.Dataset) -> Html:
    """For a study with mutants: which rules are stable, and which prevail."""
    if "advantage" not in data.data_vars or "mutant" not in data.coords:
        return Html()
    heading = tag("h3", "Contests between rules")
    try:
        rows = contest_table(contest(data))
    except InputError as error:  # the verdicts above can do with this selection
        return join([heading, tag("p", str(error), class_="small")])
    text = "A few mutants follow another rule, which spreads if they earn more than the residents."
    shown = rows[:_MOST_ROWS].round(4).fillna("-").to_numpy()
    cells = [list(map(short, row)) for row in shown]
    notes = [note.replace("`", "") for note in rows.attrs["notes"]]
    if len(rows) > _MOST_ROWS:
        notes.append(f"The first {_MOST_ROWS:,} of {len(rows):,} rows.")
    return join(
        [heading, tag("p", text), table(list(rows), cells, id="rivals"), small_print(notes)]
    )
