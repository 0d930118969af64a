"""The report's sections for a reader who has never seen the study.

They describe its rules, games, populations and parameters, and say what to cite. Each function
gives one section. ``found`` is the table of `classify`, and ``study`` is None if its plugins are
not installed; a section then has only what the dataset records.
"""

import inspect
import json
import re
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.labels import (
    Spaces,
    has_network,
    is_general,
    letters_of,
    strategies_of,
)
from rulespace.analysis.selection.description import MAKEUP, plain
from rulespace.analysis.verdicts.pooling import letter_effects
from rulespace.engines.settings import Simulation
from rulespace.figures.data.study_lookup import games_in, labels_of, networks_in
from rulespace.figures.report import populations, verdicts
from rulespace.figures.report.markup import Html, join, short, table, tag
from rulespace.model.rules.codes import player_names, spell
from rulespace.study.study import Study

_MOST = 40
_EARNS = {
    "average": "plays its neighbours, and earns the average of those games",
    "sum": "plays its neighbours, and earns the sum of those games",
    "sum-with-self": "plays its neighbours and itself, and earns the sum of those games",
    "groups": "forms a group with its neighbours, and earns the sum over its own group and theirs",
}


def _spec(data: xr.Dataset) -> dict[str, Any]:
    """The study as the dataset records it."""
    return dict(json.loads(data.attrs.get("study", "{}")))


def _listed(rows: list[list[Any]], header: list[str]) -> Html:
    """A table of the first rows, and a count of the rest."""
    more = tag("p", f"And {len(rows) - _MOST:,} more.") if len(rows) > _MOST else None
    return join([table(header, rows[:_MOST]), more] if rows else [])


def rules(data: xr.Dataset, study: Study | None, spaces: Spaces, found: pd.DataFrame) -> Html:
    spec = _spec(data)
    parts: list[Html] = []
    rest = found[~found["trivial"].astype(bool)]
    for name, (situations, codes) in list(spaces.items())[:_MOST]:
        known = (r.space for r in study.rules if r.name in codes and r.space) if study else iter(())
        if (space := next(known, None)) is not None and space.description:
            docstring = (space.chances.__doc__ or "") if inspect.isfunction(space.chances) else ""
            meaning = inspect.cleandoc(docstring).split("\n\n")[0].replace("`", "")
            count = len(space.strategies) ** (len(space.strategies) * len(situations))
            wider = f", which are {count:,} in this game" if len(space.strategies) > 2 else ""
            text = f": {space.description}{wider}. {meaning}"
            parts.append(tag("p", tag("strong", short(name)), text))
        parts += _space(data, name, situations, codes, rest, spec.get("spaces", {}).get(name, {}))
    described = {rule.name: rule.description for rule in study.rules} if study else {}
    described |= {
        k: f"switches with chance {plain(v)}" for k, v in spec.get("formulas", {}).items()
    }
    coded = {rule for _, codes in spaces.values() for rule in codes}
    others = [[short(r), described.get(r, "")] for r in labels_of(data, "rule") if r not in coded]
    return join([*parts, _listed(others, ["rule", "what it does"])])


def _space(
    data: xr.Dataset,
    name: str,
    situations: list[str],
    codes: dict[str, str],
    found: pd.DataFrame,
    chances: Any,
) -> list[Html]:
    """Explain a space's codes letter by letter, with its best rule as the example."""
    rows = found[found.index.get_level_values("rule").isin(list(codes))]
    example = rows["mean"].fillna(-np.inf).idxmax() if len(rows) else next(iter(codes))
    example = example[0] if isinstance(example, tuple) else example
    code, of = codes[example], found.attrs["of"]
    strategies, letters = strategies_of(data), letters_of(data)
    cells: list[list[Any]] = [
        [k + 1, plays, short(situation), code[k]]
        for k, (plays, situation) in enumerate(product(player_names(strategies), situations))
    ]
    header = ["letter", "is for a", "in the situation", f"in {code}"]
    sums = (rows["mean"] * rows["points"]).groupby("rule").sum()
    means = (sums / rows["points"].groupby("rule").sum()).reindex(list(codes))
    effects = letter_effects(data.sel(rule=list(codes)), means.to_numpy(float))
    # With two letters, the effect of one is that of the other with its sign changed.
    judged = letters[:1] if len(letters) == 2 else letters
    if has_pairs := effects["pairs"].any() and verdicts.has_one_mean(found):
        for k, letter in enumerate(judged):
            header += [f"effect of {letter}", "pairs"]
            columns = (effects[column][k :: len(letters)] for column in ("effect", "pairs"))
            for row, effect, pairs in zip(cells, *columns, strict=True):
                row += [f"{effect:+.3g}" if pairs else "-", pairs]
    meanings = "C to cooperate or D to defect"
    if list(letters) == strategies and len(letters) > 2:
        meanings = f"one of {', '.join(letters)}"
    elif populations.has_own_strategies(data):
        meanings = ", ".join(
            f"{a} for {short(b)}" for a, b in zip(letters, strategies, strict=True)
        )
    text = (
        f"A rule of the space {short(name)} is a code of {len(code)} letters. Each letter is what "
        f"an individual plays next, {meanings}, given what it plays now and its situation. Take "
        f"{code}. {spell(code, situations, strategies, letters)}"
    )
    parts = [tag("p", text), table(header, cells)]
    if has_pairs:
        rivals = "C than with D" if len(letters) == 2 else "that letter than with another"
        note = (
            f"The effect is how much higher the mean {of} is with {rivals}, over the pairs of "
            "rules that differ in that letter alone, trivial rules aside."
        )
        parts.append(tag("p", note, class_="small"))
    if chances:
        parts.append(tag("p", f"The chance of each situation: {plain(chances)}."))
    return parts


def games(data: xr.Dataset, study: Study | None) -> Html:
    spec, rows = _spec(data), []
    for label in labels_of(data, "game"):
        given = spec.get("games", {}).get(label, spec.get("game", ""))
        game = study.games.get(label) if study else None
        if isinstance(given, dict):
            rows.append([short(label), plain(given)])
        else:
            named = "" if game is not None and given == label else f"{given}: "
            rows.append([short(label), named + (game.description if game else "")])
    if populations.has_own_strategies(data):
        return join([*populations.strategies(data, study), _listed(rows, ["game", "payoffs"])])
    matrix = table(
        ["", "against C", "against D"],
        [
            ["C earns", "R (reward)", "S (sucker's payoff)"],
            ["D earns", "T (temptation)", "P (punishment)"],
        ],
        class_="matrix",
    )
    played = games_in(study, data) if study else []
    in_groups = [game.players not in (None, 2) for game in played]
    parts = []
    if not played or not all(in_groups):
        parts += [tag("p", "In a game of two players the payoffs are named thus:"), matrix]
    if any(in_groups):
        text = (
            "In a game of more players, a payoff depends on how many of the co-players cooperate. "
            "C and D give it, as lists for 0, 1, 2, ... of them or as formulas in their number k."
        )
        if spec.get("payoffs") != "groups":
            text += " An individual earns its mean over the groups that it may be drawn into."
        parts.append(tag("p", text))
    return join([*parts, _listed(rows, ["game", "payoffs"])])


def population(data: xr.Dataset, study: Study | None) -> Html:
    spec = _spec(data)
    start = (
        "One individual at a time is chosen at random, and may switch by its rule. With chance mu "
        f"it ignores the rule and picks at random. {populations.start(data)}"
    )
    if study is not None and study.models[0].population.rare:
        start += (
            " Here mu is so small that one strategy has always won before the next such choice. So "
            "the population moves from one strategy to another, with the chances of invasion."
        )
    differences = populations.differences(data)
    if "synchrony" in data.coords:
        start += (
            " Where synchrony is above 0, each individual instead updates in every step with that "
            "chance, and all decide from the state before the step."
        )
    if is_general(data) and not has_network(data):
        text = (
            "The population is well mixed. For N individuals the values come from the exact "
            "long-run distribution. For an infinite population they are where its flow from the "
            "start ends, and there is none where it never rests."
        )
        if "abundance_error" in data:
            text += " A point too large for that is simulated, and has an error."
        return join([tag("p", start), *differences, tag("p", text)])
    if not has_network(data):
        exact = (
            "The population is well mixed: everybody plays everybody else. Nothing is simulated. "
            "For N individuals the values come from the exact long-run distribution. For an "
            "infinite population they are where its flow from x0 ends."
        )
        return join([tag("p", start), tag("p", exact)])
    run = Simulation.from_spec(spec.get("simulation"))
    fewest, most = run.stages[0], run.stages[-1]
    runs = f"{fewest} runs" if fewest == most else f"{fewest} to {most} runs"
    text = (
        f"On a network an individual {_EARNS[spec.get('payoffs', 'average')]}. "
        f"A well-mixed population{' of few enough states' * is_general(data)}, and a fixed "
        f"graph of up to {run.exact_up_to} nodes, are solved exactly. The rest is "
        f"simulated: {runs}, each measured for "
        f"{run.generations} generations after {run.burn_in} more (seed "
        f"{run.seed}). A generation is as many updates as there are individuals. Simulated "
        "values describe that window, which may be a long-lived state and not the final one."
    )
    if "unfinished" in data:
        text += (
            f" Simulated fixation comes instead from {run.runs:,} runs, each followed to its end "
            f"or for {run.most_generations:,} generations."
        )
    rows = []
    for label in labels_of(data, "network"):
        network = study.networks.get(label) if study else None
        one = data.sel(network=label) if "network" in data.dims else data
        sizes = [_span(one[n].values) if n in one.coords else "" for n in ("nodes", "edges")]
        what = "" if network is None else "a given graph" if network.given else network.description
        if network and network.given and network.given.directed:
            what = "a given graph of arcs: a node plays and sees those to whom its arcs lead"
        rows.append([short(label), what, *sizes])
    networks = _listed(rows, ["network", "", "nodes", "edges"])
    return join([tag("p", start), *differences, tag("p", text), networks])


def _span(values: Any) -> str:
    low, high = np.nanmin(values), np.nanmax(values)
    return f"{low:,.0f} to {high:,.0f}" if high > low else f"{low:,.0f}"


def parameters(data: xr.Dataset, found: pd.DataFrame) -> Html:
    rows = []
    for name, text in found.attrs["selection"]:
        if name not in ("game", "network", "payoffs", "nodes", *MAKEUP):
            meaning = short(data[name].attrs.get("long_name", "")) if name in data.coords else ""
            rows.append([name or "only where", meaning, text])
    return table(["parameter", "meaning", "values"], rows, id="method")


def sources(data: xr.Dataset, study: Study | None) -> Html:
    versions = json.loads(data.attrs.get("versions", "{}"))
    cited: list[str] = []
    if study is not None:
        names = set(labels_of(data, "rule"))
        owners: list[Any] = [*(r for r in study.rules if r.name in names), *games_in(study, data)]
        cited = [owner.citation for owner in [*owners, *networks_in(study, data)]]
    cited = list(dict.fromkeys(re.sub("^(proposed in|after) ", "", c) for c in cited if c))[:_MOST]
    software = (
        f"rulespace {versions.pop('rulespace', '')}: exact sweeps over spaces of strategy-update "
        "rules in evolutionary games (software)"
    )
    used = ", ".join(f"{name} {version}" for name, version in versions.items())
    items = tag("ul", *(tag("li", f"{text}.") for text in [*cited, software]), id="sources")
    made_with = tag("p", f"The data was made with {used}.", class_="small") if used else None
    return join([items, made_with])
