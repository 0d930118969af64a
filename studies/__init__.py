"""Ready-to-run studies, and the papers that can be reproduced."""

import tomllib
from pathlib import Path

from rulespace import Paper, StudyFile


def _lim_wittek(folder: Path) -> list[Path]:
    from rulespace_catalog.studies.lim_wittek_2018.reproduce import reproduce  # loads matplotlib

    return reproduce(folder)


STUDIES = [
    StudyFile(path.stem, path, tomllib.loads(path.read_text("utf-8"))["title"])
    for path in sorted(Path(__file__).parent.glob("*.toml"))
]
PAPERS = [
    Paper(
        "lim-wittek-2018",
        _lim_wittek,
        "Satisfied-defect, unsatisfied-cooperate: its ten figures, and its claims checked",
    )
]
