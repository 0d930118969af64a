"""Pickle a job for another process, with the plugins' functions in it.

cloudpickle sends the functions of a script or a plugin file by value. Two wrappers that such code
often has would still be sent by name, and a worker has no module to look that name up in.
"""

import functools
import io
from typing import Any

import cloudpickle
import numpy as np

_CACHED_FUNCTION = type(functools.cache(abs))


def dumps(value: Any) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(value)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED_FUNCTION) and _is_sent_by_value(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is np.vectorize:  # once called, it holds ufuncs that have no name at all
            return object.__new__, (np.vectorize,), vars(value) | {"_ufunc": {}}
        return super().reducer_override(value)


def _is_sent_by_value(function: Any) -> bool:
    modules = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    return function.__module__ in modules or "<locals>" in function.__qualname__


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
