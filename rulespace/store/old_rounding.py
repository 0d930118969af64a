"""Go on with a store of version 1.0.0 or 2.0.0 at the very numbers that it began with.

Those versions took powers from NumPy, whose last bit depends on the CPU. So the log ranges, Sobol
samples and expressions of their stores can differ in rounding from today's, which are the same
everywhere. That must not make them the stores of another study.
"""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rulespace.store.backends.base import Files
from rulespace.store.damage import Damaged
from rulespace.store.dataset.layout import has_numpy_powers, study_of
from rulespace.store.format.root import essence, lost_origin, read_attributes, record_folders
from rulespace.store.store import Store
from rulespace.study.parameters.sobol import sobol_columns
from rulespace.study.restore import with_numpy_powers
from rulespace.study.study import Study


def as_begun(study: Study, files: Files) -> Study:
    """The study to run into ``files``: as given, unless an old store there rounded it otherwise."""
    try:
        attrs = origin = read_attributes(files)
    except Damaged:
        attrs = None
        origin = next((lost_origin(files, folder) for folder in record_folders(files)), None)
    if not origin or not has_numpy_powers(origin):
        return study
    # On the CPU that began the store this is enough, and needs none of the store's files.
    study = _with_numpy_sample(with_numpy_powers(study))
    if attrs is None:
        return study
    stored, given = essence(attrs), essence({"study": json.dumps(study.as_spec())})
    if stored != given and _same_but_for_rounding(stored, given):
        from rulespace.store.opening.lazy import dataset_of  # loads xarray

        with suppress(Damaged):
            data = dataset_of(Store(files, attrs), chunked=False)
            return replace(study_of(data, study), title=study.title)
    return study


def _with_numpy_sample(study: Study) -> Study:
    sample = study.cases and study.cases.sample
    if not (study.cases and sample and any(spec["log"] for spec in sample["ranges"].values())):
        return study
    whole = {name: any(p.integer for p in study.parameters[name]) for name in sample["ranges"]}
    return replace(
        study, cases=replace(study.cases, columns=sobol_columns(sample, whole, np.power))
    )


def _same_but_for_rounding(old: Any, new: Any) -> bool:
    """Whether two studies, or parts of them, in JSON, could come from one study file."""
    if isinstance(old, dict) and isinstance(new, dict):
        drawn = "sample" in old and "digest" in old  # the digest of a sample's rounded values
        keys = [key for key in old if not (drawn and key == "digest")]
        return list(old) == list(new) and all(_same_but_for_rounding(old[k], new[k]) for k in keys)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same_but_for_rounding, old, new))
    if isinstance(old, float) and isinstance(new, float) and old != new:
        # A log range has twelve digits, so there a last bit can decide the twelfth.
        twelve_digits = all(float(f"{number:.12g}") == number for number in (old, new))
        return abs(old - new) <= abs(old) * (1.01e-11 if twelve_digits else 5e-16)
    return old == new
