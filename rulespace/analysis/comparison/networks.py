"""Whether a rule's verdicts change from one network to another."""

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.tiles import may_be_undefined
from rulespace.analysis.verdicts.levels import Levels
from rulespace.analysis.verdicts.tally import Tally, possible_verdicts, verdicts


def verdict_changes(
    data: xr.Dataset, values: xr.DataArray, levels: Levels
) -> dict[str, xr.Variable]:
    """The variables `abundant`, `near_full`, `changes` and `beyond_error` of `compare`."""
    tally = Tally(data, values, levels)
    counts, dims = tally.counts, tally.groups.dims
    network = dims.index("network") - len(dims)  # from the end, since some arrays have an axis more
    missing = np.zeros_like(counts["points"])
    if data.attrs.get("partial") or not may_be_undefined(values.name):
        missing = counts["cells"] - counts["points"]
    # A missing point could be in any class.
    widened = {k: counts.get(k, 0) + missing for k in ("points", "undecided", "maybe_full")}
    found = verdicts(counts)
    changes = beyond_error = np.array(False)
    for name, possible in possible_verdicts(counts | widened).items():
        given = [(found[name] == word).any(network) for word in ("never", "sometimes", "always")]
        left_open = possible.sum(axis=0) > 1
        changes = changes | (np.sum(given, axis=0) > 1) | left_open.any(network)
        one_fits_all = (possible | (widened["points"] == 0)).all(network).any(axis=0)
        beyond_error = beyond_error | ~one_fits_all
    others = [dim for dim in dims if dim != "network"]
    return {name: xr.Variable(dims, words.astype(object)) for name, words in found.items()} | {
        "changes": xr.Variable(others, changes),
        "beyond_error": xr.Variable(others, changes & beyond_error),
    }
