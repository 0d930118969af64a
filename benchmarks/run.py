"""Measure every speed target: python benchmarks/run.py [SECTION ...]"""

import platform
import sys
import tempfile
from pathlib import Path

import cases
import contests
import counts
import critical_ratio
import fixation
import flows
import growing
import individuals
import networks
import parallel
import queries
import rules
import sizes
import solvers
import waiting
import whole_runs

from rulespace.cores import usable_cores

SECTIONS = {
    section.__name__: section
    for section in (
        whole_runs.speed,
        whole_runs.startup,
        waiting.small_answers,
        waiting.keep_going,
        waiting.preparing,
        whole_runs.billion,
        rules.other_rules,
        rules.per_point,
        rules.compiling,
        sizes.traced_sizes,
        sizes.own_sizes,
        cases.cases,
        cases.bundled,
        growing.growing,
        parallel.rule_workers,
        queries.queries,
        queries.export,
        networks.lattice,
        networks.lattice_games,
        networks.rates,
        networks.hubs,
        networks.against_egttools,
        networks.million,
        networks.bundled_networks,
        individuals.lattice_strategies,
        individuals.personal_aspirations,
        fixation.fixation,
        fixation.skip_idle,
        critical_ratio.critical_ratio,
        critical_ratio.large_ratio,
        counts.three_strategies,
        counts.two_types,
        counts.largest_counts,
        flows.flow_of_shares,
        flows.simulated_counts,
        contests.rare_limit,
        contests.advantage,
        contests.bundled_populations,
        solvers.vectors,
        solvers.population,
        solvers.general,
        solvers.egttools,
        parallel.workers,
        parallel.queries_on_workers,
        parallel.stages,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - SECTIONS.keys():
        sys.exit(f"Unknown section {min(unknown)}. Choose from: {', '.join(SECTIONS)}.")
    print(f"{platform.machine()}, {usable_cores()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or SECTIONS:
        with tempfile.TemporaryDirectory() as scratch:
            SECTIONS[name](Path(scratch))
