"""A compile cache keyed on the text of a kernel's sources.

numba's own cache sits beside the source and is keyed on one file, so it fails on a read-only
install and keeps stale code when a callee in another file changes. Here a kernel is filed under a
hash of every svrelay module that its own module imports, directly or not.
"""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

_PACKAGE_PARENT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from (svrelay[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Kernels get settings as data, so a change there leaves the machine code as it is.
_NEVER_COMPILED = ("svrelay.config", "svrelay.errors")


@functools.cache
def _read(module: str) -> tuple[bytes, list[str]] | None:
    """A hash of the module's text, and every name it imports that may be a module."""
    path = _PACKAGE_PARENT / (module.replace(".", "/") + ".py")
    if module.startswith(_NEVER_COMPILED) or not path.is_file():
        return None
    source, imported = path.read_bytes(), []
    for parent, names in _IMPORT.findall(source):
        imported.append(parent.decode())
        imported += [f"{parent.decode()}.{name.decode()}" for name in re.findall(rb"\w+", names)]
    return hashlib.sha256(source).digest(), imported


@functools.cache
def source_hash(module: str) -> str:
    """Hash the module, the svrelay modules it imports, and what else shapes the machine code."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources and (found := _read(name)):
            sources[name] = found[0]
            waiting += found[1]
    build = (numba.__version__, sys.version_info[:2], numba.config.BOUNDSCHECK)
    return hashlib.sha256(repr((build, sorted(sources.items()))).encode()).hexdigest()[:20]


def _candidate_roots() -> Iterator[Path]:
    for variable in ("SVRELAY_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if os.environ.get(variable):
            yield Path(os.environ[variable])
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if user_cache.is_absolute():
        yield user_cache / "svrelay"
    yield from _private_temporary_root()


def _private_temporary_root() -> Iterator[Path]:
    """Cache files are pickles, so a folder that another user could fill is never used."""
    if not hasattr(os, "getuid"):
        return
    try:
        root = Path(tempfile.gettempdir()) / f"svrelay-cache-{os.getuid()}"
        root.mkdir(mode=0o700, exist_ok=True)
        status = root.lstat()
    except OSError:
        return
    if status.st_uid == os.getuid() and not status.st_mode & 0o077:
        yield root


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """The first folder that holds this kernel already or could take it; None if there is none."""
    for root in _candidate_roots():
        folder = root / f"{function.__name__}-{source_hash(function.__module__)}"
        try:
            if not any(folder.glob("*.nbi")):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Locator:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder = cache_folder(function)
        self._stamp = source_hash(function.__module__)

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        """`cache_folder` made it."""

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return "0"


class _CacheImplementation(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        _name, _kind, (machine_code, _bitcode) = payload[0]
        if b"NRT_" in machine_code:  # it calls numba's runtime, which the compiler sets up
            target_context.refresh()
        return super().rebuild(target_context, payload)


class SourceKeyedCache(caching.FunctionCache):
    """Loads and saves one kernel. `before_compile` is called when there is nothing to load."""

    _impl_class = _CacheImplementation
    before_compile: Callable[[], None] | None = None

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            # numba would first import its whole compiler, which loading does not need.
            compiled = self._load_overload(signature, target_context)
        except Exception as error:  # a file cut short, as by a power cut, raises almost anything
            print(f"svrelay: the compile cache is not usable: {error!r}", file=sys.stderr)
            compiled = None
            with suppress(OSError):
                self.flush()
        if compiled is None and SourceKeyedCache.before_compile:
            SourceKeyedCache.before_compile()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            print(f"svrelay: the compile cache was not written: {error}", file=sys.stderr)
