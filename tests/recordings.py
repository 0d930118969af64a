"""Compare today's results with those that an earlier release recorded."""

import math

import numpy as np


def differences(old, new, path=""):
    """Where `new` lacks something that `old` has, or differs from it by more than 1e-9."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key, "(gone)"), f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for k, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}/{k}")
    elif isinstance(old, float) and isinstance(new, float):
        if not (math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-9) or (old != old and new != new)):
            yield f"{path}: {old} became {new}"
    elif old != new or type(old) is not type(new):
        yield f"{path}: {old!r:.200} became {new!r:.200}"


def assert_close(found, expected):
    assert list(found.data_vars) == list(expected.data_vars)
    for name, values in expected.items():
        assert (found[name].dims, found[name].dtype) == (values.dims, values.dtype)
        relative = 1e-9 * name.endswith("_time")  # times have no upper bound
        np.testing.assert_allclose(found[name] * 1.0, values * 1.0, relative, 1e-9, err_msg=name)
