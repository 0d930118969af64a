"""`report`: one self-contained web page, with the verdicts, maps and how the data was made.

Each section is built as HTML, and filled into the template report.html together with the style
sheet, the scripts and the maps' numbers.
"""

import json
import os
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from rulespace.analysis.dataset.groups import over_groups
from rulespace.analysis.dataset.labels import spaces_of
from rulespace.analysis.export.output import checked_path, replacing
from rulespace.analysis.selection.select import Data, Where, measure, refuse_idle_labels, select
from rulespace.analysis.verdicts.classify import classify
from rulespace.analysis.verdicts.levels import NEAR_FULL, USUAL, levels_of
from rulespace.figures.data import narrowing
from rulespace.figures.data.axes import up_to_two_axes
from rulespace.figures.data.content import content_of
from rulespace.figures.data.study_lookup import study_behind
from rulespace.figures.data.view import View
from rulespace.figures.data.winners import find_winners
from rulespace.figures.layout.caption import fixed_parameters
from rulespace.figures.report import background, maps, populations, verdicts
from rulespace.figures.report.markup import join, short, tag
from rulespace.figures.wording import some_of
from rulespace.repeats import warning_once


@warning_once()
def report(
    data: Data,
    path: str | os.PathLike[str],
    *,
    x: str | None = None,
    y: str | None = None,
    of: str | None = None,
    where: Where = (),
    abundant: float | str | None = USUAL,
    near_full: float | str = NEAR_FULL,
    partial: bool = False,
    top: int | None = None,
) -> Path:
    """Write a web page about ``data`` to ``path`` (.html), and return that path.

    The page is for a reader who has never seen rulespace. It has the verdicts in a table that
    sorts, the map of winners, an atlas with controls, the rules, the payoffs and what to cite. It
    works offline and stays under 10 MB: the verdicts use every point, but the maps thin a large
    grid, and say so.

    ``x`` and ``y`` are the maps' axes, by default the longest. Of many rules the atlas has the
    best; ``top`` says how many. ``of``, ``where``, ``abundant``, ``near_full`` and ``partial``
    are as in :func:`classify`.

    >>> ds = rs.sweep("automata", "donation", A=[0, 0.5, 1], rho=[0.2, 0.8], beta=5, N=20)
    >>> rs.report(ds, "report.html").name
    'report.html'
    """
    path = checked_path(path, (".html", ".htm"))
    data = select(data, where, partial)
    source = measure(data, of, levelled=True)
    if "mutant" not in data.dims:  # the section on contests does depend on the mutants
        refuse_idle_labels(data, source, where)
    view = View.of(data, source, up_to_two_axes(data, source, x, y))
    found = classify(data, of=of, abundant=abundant, near_full=near_full)
    marks = over_groups(source, found["trivial"].astype(bool).to_numpy())
    trivial = narrowing.everywhere(marks)
    if trivial.any() and not trivial.all():
        view.picks["rule"] = np.flatnonzero(~trivial)
        listed = some_of(list(map(short, source["rule"].values[trivial])), 12)
        view.notes.append(f"Trivial rules, left out of the maps: {listed}.")
    rivals = view.picks["rule"]
    narrowing.keep_best(view, top)
    thinned = maps.thin(view, simulated=bool(found.attrs["errors"]))
    content = content_of(view, levels_of(data, source, abundant, near_full), always_levels=True)
    leaders = None
    if len(rivals) > 1:  # all of them compete, though the atlas has only the best
        everyone = replace(view, picks={**view.picks, "rule": rivals})
        leaders = find_winners(everyone, narrowing.partly_trivial(view, marks))
    values = content.values
    on_a_control = [*map(str, values.dims), *(n for n in values.coords if "case" in values[n].dims)]
    fixed = ", ".join(f"{k} = {v}" for k, v in fixed_parameters(data, values, on_a_control).items())
    notes = [f"Fixed: {fixed}." if fixed else "", *(n.replace(r"\$", "$") for n in view.notes)]
    study, spaces = study_behind(data), spaces_of(data)
    numbers = json.dumps(maps.payload(content, leaders), allow_nan=False)
    parts = {
        "title": join([short(data.attrs.get("title") or "rulespace report", 320)]),
        "introduction": populations.introduction(data),
        "contest": populations.contest_section(data),
        "summary": verdicts.summary(data, found),
        "glossary": verdicts.glossary(found),
        "verdicts": verdicts.verdict_table(data, found, spaces),
        "changes": verdicts.changes(data, found),
        "notes": join([tag("p", " ".join(notes)), tag("p", thinned, id="thinned")]),
        "rules": background.rules(data, study, spaces, found),
        "games": background.games(data, study),
        "population": background.population(data, study),
        "parameters": background.parameters(data, found),
        "sources": background.sources(data, study),
        "data": numbers.replace("<", "\\u003c"),
    }
    page, style, *scripts = (
        (files(maps.__package__) / name).read_text("utf-8")
        for name in ("report.html", "report.css", "sort.js", "maps.js")
    )
    with replacing(path) as draft:
        text = Template(page).substitute(parts, style=style, script="\n".join(scripts))
        draft.write_text(text, "utf-8")
    return path
