"""Write the figures, and a page with the claims and the figures' parameters."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib import rc_context

from rulespace_catalog.studies.lim_wittek_2018 import claims
from rulespace_catalog.studies.lim_wittek_2018.figures import FIGURES, STYLE


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])
    return "\n".join(lines).replace("*", r"\*")


def reproduce(folder: Path) -> list[Path]:
    written, captions = [], []
    for number, figure in enumerate(FIGURES, start=1):
        png, pdf = (folder / f"figure-{number:02}-{figure.name}.{end}" for end in ("png", "pdf"))
        with rc_context(STYLE):
            drawn = figure.draw()
            drawn.savefig(png, dpi=300)
            drawn.set_layout_engine("none")  # the first save has laid it out
            drawn.savefig(pdf)
        written += [png, pdf]
        captions.append((f"[{number}]({png.name}), [PDF]({pdf.name})", figure.given, figure.chosen))
    sections = [
        "# Lim and Wittek (2018), checked",
        "Satisfied-defect, unsatisfied-cooperate. Phys. Rev. E 98, 062113.",
        "## Claims",
        claims.METHOD,
        _table(("claim", "verdict", "measured", "holds for"), (c[:4] for c in claims.check())),
        "## Figures",
        "The paper's text gives only some of the parameters. The rest are chosen here, as are the "
        "axis ranges, so the figures match the paper's in content, not point for point. "
        "A grey band lies below 0, where only an approximation can go.",
        _table(("figure", "given in the text", "chosen here"), captions),
    ]
    page = folder / "claims.md"
    page.write_text("\n\n".join(sections) + "\n", "utf-8")
    return [*written, page]
