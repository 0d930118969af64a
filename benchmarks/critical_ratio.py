"""The critical ratio as a whole process: against plain conjugate gradients, and at 5,000 nodes."""

import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import networkx as nx
from measure import COMMAND, HERE, median_and_range, process, show


def _edge_files(folder: Path, nodes: int) -> dict[str, Path]:
    """A ring has a closed form. One chord takes that away, and leaves it as slow to mix."""
    graphs = {
        "scale-free": nx.barabasi_albert_graph(nodes, 2, seed=1),
        "ring": nx.cycle_graph(nodes),
        "ring with a chord": nx.Graph([*nx.cycle_graph(nodes).edges, (0, 2)]),
    }
    files = {name: folder / f"{name}.txt" for name in graphs}
    for name, graph in graphs.items():
        nx.write_edgelist(graph, files[name], data=False)
    return files


def _ours(file: Path) -> list[Any]:
    return [*COMMAND, "critical-ratio", "death-birth", "--network", file]


def critical_ratio(folder: Path) -> None:
    env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}  # more threads only slow the baseline
    for name, file in _edge_files(folder, 1000).items():
        plain = [sys.executable, HERE / "critical_ratio_baseline.py", file]
        (found,) = json.loads(
            subprocess.check_output([*_ours(file), "--json"], stderr=subprocess.DEVNULL)
        )
        start = time.perf_counter()
        expected = float(subprocess.check_output(plain, env=env))
        slow = time.perf_counter() - start
        assert math.isclose(found["critical_ratio"], expected, rel_tol=1e-6)
        # On the rings the baseline takes so long that one timing of it must do.
        pairs = [
            (
                slow if "ring" in name else process(plain, env=env).seconds,
                process(_ours(file)).seconds,
            )
            for _ in range(3)
        ]
        ratio, text = median_and_range([theirs / ours for theirs, ours in pairs])
        least, goal = (1, 5) if name == "scale-free" else (5, 20)
        show(f"critical ratio, 1,000 nodes, {name}", f"{min(ours for _, ours in pairs):.2f} s")
        show("  times as fast as conjugate gradients", text, f">= {least}", ratio >= least)
        show("   the goal", text, f">= {goal}", ratio >= goal)


def large_ratio(folder: Path) -> None:
    for name, file in _edge_files(folder, 5000).items():
        seconds, megabytes, _ = process(_ours(file))
        figure = f"{seconds:.1f} s, {megabytes:.0f} MB"
        show(f"critical ratio, 5,000 nodes, {name}", figure, "< 2 GB", megabytes < 2000)
