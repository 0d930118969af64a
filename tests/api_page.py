"""Write docs/api.md from the docstrings: python tests/api_page.py"""

import inspect
import re
import textwrap
from pathlib import Path

import rulespace as rs

PATH = Path(__file__).parents[1] / "docs" / "api.md"
SECTIONS = {
    "Solving": "sweep run open status solve equilibria simulate weak_selection critical_ratio",
    "Asking": "classify compare boundary trend contest finite_size audit plot report export",
    "Listing": "rules games networks studies",
    "Extending": "register Rule BirthDeath Rule.from_formula RuleSpace RuleSpace.from_formulas "
    "Individual Individual.weigh Individual.average Individual.require log_sigmoid Parameter Game "
    "Network Graph Graph.from_edges Automaton Family Combinator StudyFile Paper",
}
#: Users are given these, or make them through a method.
NO_CONSTRUCTOR = ("Individual", "Graph")
HEAD = """# The Python API

<!-- Generated from the docstrings by `python tests/api_page.py`. -->

The names below are public, and keep working in later releases. So do the closed forms in
`rulespace_catalog.studies.lim_wittek_2018`. Every other module is private.

Rules, games and axes take what a [study file](study-file.md) takes, and also objects and NumPy
arrays. A parameter that shares its name with a keyword, such as `seed` or `store`, needs a study
file or another name. [Queries](queries.md) explains `where`, [figures](figures.md) the kinds of
plot, and [plugins](plugins.md) how to extend rulespace. The examples begin with:

```pycon
>>> import rulespace as rs
```
"""
ERRORS = """## Errors

| exception | cause | exit code |
|---|---|---|
| `InputError` | bad input; also a `ValueError` | 2 |
| `PluginError` | a rule or game raised, or returned something invalid | 1 |
| `RulespaceError` | the base of both; also a full disk or a damaged store | 1 |

The command line prints a message and no traceback. Set `RULESPACE_DEBUG=1` to see one.
"""
NAMES = " ".join(SECTIONS.values()).split()


def find(name):
    owner, _, method = name.partition(".")
    return getattr(getattr(rs, owner), method) if method else getattr(rs, owner)


def arguments(name):
    given = inspect.signature(find(name)).parameters.values() if name not in NO_CONSTRUCTOR else ()
    return [p.replace(annotation=p.empty) for p in given if p.name != "self"]


def entry(name):
    parts = [f"### {name}"]
    if name not in NO_CONSTRUCTOR:
        call = name.replace("Individual.", "me.") + str(inspect.Signature(arguments(name)))
        parts.append(f"```text\n{textwrap.fill(call, 96, subsequent_indent='    ')}\n```")
    for paragraph in inspect.getdoc(find(name)).split("\n\n"):
        if paragraph.startswith(">>>"):
            parts.append(f"```pycon\n{paragraph}\n```")
        else:
            parts.append(re.sub(r":(func|class|meth):", "", paragraph).replace("``", "`"))
    if name == "Individual":
        seen = ((k, v) for k, v in vars(rs.Individual).items() if isinstance(v, property))
        texts = ((key, " ".join(value.__doc__.split())) for key, value in seen)
        rows = (f"| `{key}` | {text.replace('``', '`')} |" for key, text in texts)
        parts.append("\n".join(["| `me.` | meaning |", "|---|---|", *rows]))
    return "\n\n".join(parts) + "\n"


def page():
    index, body = ["| | |", "|---|---|"], []
    for title, names in SECTIONS.items():
        links = (f"[`{name}`](#{name.lower()})" for name in names.split() if "." not in name)
        index.append(f"| {title} | {', '.join(links)} |")
        body += [f"## {title}\n", *map(entry, names.split())]
    return "\n".join([HEAD, "\n".join(index) + "\n", *body, ERRORS])


if __name__ == "__main__":
    PATH.write_text(page(), "utf-8")
