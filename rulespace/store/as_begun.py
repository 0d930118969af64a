"""Go on with a store of version 1.0.0 or 2.0.0 as that version read its study file.

Those versions added no replicates. They also took powers from NumPy, whose last bit depends on the
CPU, so their log ranges, Sobol samples and expressions can differ in rounding from today's, which
are the same everywhere. Neither must make such a store that of another study.
"""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rulespace.errors import InputError
from rulespace.store.backends.base import Files
from rulespace.store.create import existing_store
from rulespace.store.damage import Damaged
from rulespace.store.dataset.layout import has_numpy_powers, in_format_2, study_of
from rulespace.store.format.root import essence, lost_origin, read_attributes, record_folders
from rulespace.store.store import Store
from rulespace.study.parameters.sobol import sobol_columns
from rulespace.study.restore import with_numpy_powers
from rulespace.study.study import Study


def as_begun(study: Study, files: Files, overwrite: bool = False) -> Study:
    """The study to run into ``files``: as given, unless an old store is there."""
    if overwrite:
        return study
    try:
        attrs = origin = read_attributes(files)
    except Damaged:
        attrs = None
        origin = next((lost_origin(files, folder) for folder in record_folders(files)), None)
    if not origin or not has_numpy_powers(origin):
        return study
    if study.simulates:
        earlier = _rounded_as_then(in_format_2(study), files, attrs)
        with suppress(InputError):  # the run says what is wrong
            if existing_store(earlier, files):
                return earlier
    return _rounded_as_then(study, files, attrs)


def _rounded_as_then(study: Study, files: Files, attrs: dict[str, Any] | None) -> Study:
    """The study with the numbers of the old store. ``attrs`` is its root, unless that is lost."""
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
