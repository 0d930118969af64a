"""Send work to another process, with what it needs to check that it would get the same results.

The work is pickled, and the study and the stores that it holds are noted on the way. The receiver
compares rulespace's version and the study's plugins with the sender's, and looks for each store.

cloudpickle sends the functions of a script or a plugin file by value. Two wrappers that such code
often has would still be sent by name, and a worker has no module to look that name up in.

The catalog's entries go by name. A copy of one would count as a plugin, with other fingerprints.
"""

import functools
import io
import pickle
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

import rulespace
from rulespace.errors import InputError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.model.registry import REGISTRY
from rulespace.store.store import Store
from rulespace.study.fingerprints.compare import changes, fingerprints
from rulespace.study.study import Study

_CACHED_FUNCTION = type(functools.cache(abs))


class Parcel(NamedTuple):
    """Work as bytes, for `unpack`."""

    version: str
    contents: bytes


def pack(work: Any) -> Parcel:
    """Raises InputError if the work cannot be pickled."""
    with io.BytesIO() as file:
        pickler = _Pickler(file)
        try:
            pickler.dump(work)
        except Exception as error:
            raise InputError(
                f"A rule or game cannot be sent to the workers: {error}. Remove open files, locks "
                "and the like from what its function uses."
            ) from error
        # Any further study is that of an old store, and has the same plugins.
        expected = [(study, fingerprints(study)) for study in pickler.studies[:1]]
        pickler.dump((expected, pickler.stores))
        return Parcel(rulespace.__version__, file.getvalue())


class Contents(NamedTuple):
    """What a parcel would hold."""

    has_store: bool
    array_bytes: int


def contents_of(work: Any) -> Contents:
    """Look through the work without copying its arrays."""
    surveyor = _Surveyor(io.BytesIO())
    try:
        surveyor.dump(work)
    except Exception:  # `pack` says what is wrong
        return Contents(True, surveyor.array_bytes)
    return Contents(bool(surveyor.stores), surveyor.array_bytes)


@functools.lru_cache(maxsize=1)
def unpack(version: str, contents: bytes) -> Any:
    """The work that `pack` sent, once this process is shown to compute it in the same way."""
    if version != rulespace.__version__:
        raise RulespaceError(
            f"it has rulespace {rulespace.__version__}, and the client has {version}. "
            "Install the same version on both."
        )
    try:
        unpickler = pickle.Unpickler(io.BytesIO(contents))
        work, (expected, stores) = unpickler.load(), unpickler.load()
    except Exception as error:
        raise RulespaceError(
            f"a plugin cannot be loaded on a worker ({type(error).__name__}: {error}). Install "
            "it on the workers, or define it in the main script or a --plugin file."
        ) from None
    for study, prints in expected:
        for difference in changes(prints, fingerprints(study, like=prints)).values():
            raise RulespaceError(f"on a worker, {difference}. Install the same plugins everywhere.")
    for store in stores:
        if not store.is_ready():  # false for another study's store at the same path, too
            raise RulespaceError(
                f"a worker cannot see the store {store.files.url}. Put it on a shared file "
                "system, or on object storage."
            )
    return work


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.studies: list[Study] = []
        self.stores: list[Store] = []
        self._built_in = REGISTRY.built_in_names()

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._built_in:
            return _entry, self._built_in[id(value)]
        if isinstance(value, Study):
            self.studies.append(value)
        elif isinstance(value, Store):
            self.stores.append(value)
        elif isinstance(value, _CACHED_FUNCTION) and _is_sent_by_value(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        elif type(value) is np.vectorize:  # once called, it holds ufuncs that have no name at all
            return object.__new__, (np.vectorize,), vars(value) | {"_ufunc": {}}
        elif type(value) is np.ndarray and _without_repeats(value).size < value.size:
            return np.broadcast_to, (_without_repeats(value), value.shape)
        return super().reducer_override(value)


class _Surveyor(_Pickler):
    array_bytes = 0

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            self.array_bytes += _without_repeats(value).nbytes
            return int, ()
        return super().reducer_override(value)


def _without_repeats(array: Array) -> Array:
    """What an array was broadcast from. NumPy would pickle every repeat."""
    index: tuple[Any, ...] = (*(slice(None if step else 1) for step in array.strides), ...)
    return array[index]


def _is_sent_by_value(function: Any) -> bool:
    modules = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    return function.__module__ in modules or "<locals>" in function.__qualname__


def _entry(kind: str, name: str) -> Any:
    return REGISTRY.find(kind, name)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
