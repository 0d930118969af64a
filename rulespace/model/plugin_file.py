"""Plugins that are one Python file, named on the command line."""

import hashlib
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType

import cloudpickle

from rulespace.errors import InputError, PluginError
from rulespace.model.registry import REGISTRY, Entry

_LOADED: dict[Path, list[Entry]] = {}


def loaded_plugins() -> list[Path]:
    """The files whose entries are registered, as absolute paths."""
    return [path for path, entries in _LOADED.items() if all(map(REGISTRY.holds, entries))]


def load_plugin(file: str | os.PathLike[str]) -> None:
    """Run a file, and register its ``PLUGIN``. Its functions travel to workers by value."""
    path = Path(file).expanduser().resolve()
    if path in loaded_plugins():
        return
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the plugin {file}: {error.strerror}. Check the path."
        ) from None
    module = ModuleType(f"rulespace_plugin_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    cloudpickle.register_pickle_by_value(module)
    # Last on the path: the file may import its neighbours, but they hide no installed package.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
        found = getattr(module, "PLUGIN", None)
        found = found() if callable(found) else found
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        kind = InputError if isinstance(error, InputError | SyntaxError) else PluginError
        raise kind(
            f"The plugin {file} failed to load{f' at line {lines[-1]}' if lines else ''}: "
            f"{type(error).__name__}: {str(error).rstrip('.')}."
        ) from error
    # As after an import, the file now follows the modules that it imported. pickle gives a ufunc
    # such as expit the first module that has it, and a worker could not import this one.
    sys.modules[module.__name__] = sys.modules.pop(module.__name__)
    if found is None:
        raise InputError(
            f"The plugin {file} has no PLUGIN. End it with a line such as: "
            'PLUGIN = [rs.Rule("mine", mine)].'
        )
    entries = list(found) if isinstance(found, list | tuple) else [found]
    for entry in entries:
        REGISTRY.add(entry, f"the plugin {path.name}")
    _LOADED[path] = entries
