"""Users' own blocks, from files and from installed packages."""

import hashlib
import linecache
import sys
import threading
import traceback
import types
from functools import cache
from pathlib import Path
from typing import NamedTuple

from intradyne.core.errors import InputError

ENTRY_POINT_GROUP = "intradyne.plugins"


class Plugin(NamedTuple):
    """A file's text, which is all that a worker on another machine needs."""

    path: str
    source: str

    @property
    def module_name(self) -> str:
        return f"_intradyne_plugin_{hashlib.sha256(self.source.encode()).hexdigest()[:16]}"


_LOADED: dict[str, Plugin] = {}
_LOCK = threading.RLock()


def load_plugin(path: str | Path) -> None:
    """Run the Python file at `path`, so that studies can use the kinds of block that it defines.

    The file's text is also sent to a study's workers. Loading the same text again does nothing.

    >>> import tempfile
    >>> import intradyne as dy
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "plugin.py")
    ...     _ = path.write_text("import intradyne as dy; print('loaded')")
    ...     dy.load_plugin(path)
    loaded
    """
    import tokenize

    try:
        with tokenize.open(path) as file:
            plugin = Plugin(str(Path(path).resolve()), file.read())
    except (OSError, SyntaxError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"can't read this plugin: {reason}", str(path)) from None
    try:
        install(plugin)
    except Exception as error:
        raise InputError(f"this plugin failed to load: {describe(error)}", str(path)) from None


def install(plugin: Plugin) -> None:
    with _LOCK:
        name = plugin.module_name
        if name in _LOADED:
            return
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = plugin.path
        # Tracebacks and the fields' docstrings then work where the file doesn't exist.
        lines = plugin.source.splitlines(keepends=True)
        linecache.cache[plugin.path] = (len(plugin.source), None, lines, plugin.path)
        exec(compile(plugin.source, plugin.path, "exec"), vars(module))
        _LOADED[name] = plugin


def loaded() -> list[Plugin]:
    return list(_LOADED.values())


def source_of(module_name: str) -> str | None:
    return _LOADED[module_name].source if module_name in _LOADED else None


@cache
def load_installed() -> None:
    """Import the kinds that installed packages announce."""
    from importlib import metadata

    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:
            problem = f"this installed plugin failed to load: {describe(error)}"
            raise InputError(problem, entry.value) from None


def describe(error: BaseException) -> str:
    """Return an exception and its line, in the user's own code if it went through any."""
    libraries = (str(Path(__file__).parents[1]), sys.prefix, sys.base_prefix, "<frozen")
    frames = traceback.extract_tb(error.__traceback__)
    frames_of_user = [frame for frame in frames if not frame.filename.startswith(libraries)]
    text = f"{type(error).__name__}: {error}"
    if not frames or isinstance(error, SyntaxError):
        return text
    frame = (frames_of_user or frames)[-1]
    return f"{text} ({Path(frame.filename).name}, line {frame.lineno})"
