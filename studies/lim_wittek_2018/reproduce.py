"""Write the figures, and a page with the claims and the figures' parameters."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rulespace_catalog.studies.lim_wittek_2018 import claims
from rulespace_catalog.studies.lim_wittek_2018.figures import FIGURES


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])
    return "\n".join(lines).replace("*", r"\*")


def reproduce(folder: Path) -> list[Path]:
    written, captions = [], []
    for number, figure in enumerate(FIGURES, start=1):
        path = folder / f"figure-{number:02}-{figure.name}.png"
        figure.draw().savefig(path, dpi=170)
        written.append(path)
        captions.append((f"[{number}]({path.name})", figure.given, figure.chosen))
    sections = [
        "# Lim and Wittek (2018), checked",
        "Satisfied-defect, unsatisfied-cooperate. Phys. Rev. E 98, 062113.",
        "## Claims",
        claims.METHOD,
        _table(("claim", "verdict", "measured", "holds for"), claims.check()),
        "## Figures",
        "The paper's text gives only some of the parameters. The rest are chosen here, as are the "
        "axis ranges, so the figures match the paper's in content, not point for point.",
        _table(("figure", "given in the text", "chosen here"), captions),
    ]
    page = folder / "claims.md"
    page.write_text("\n\n".join(sections) + "\n", "utf-8")
    return [*written, page]
