"""A compile cache keyed on the text of a kernel's sources.

By default numba's cache sits beside the source and is keyed on one file, so it fails on a read-only
install and keeps stale code when a callee in another file changes. The locator here files a kernel
under a hash of every svrelay module that its own module imports, directly or not.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

_PACKAGE_PARENT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from (svrelay[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Kernels get settings as data, so a change there leaves the machine code as it is.
_NEVER_COMPILED = ("svrelay.config", "svrelay.errors", "svrelay.protection.registry")

# A command may set this, to tell the user. It takes the number of parts that are to be compiled,
# and gives a function to call as each is done.
Progress = AbstractContextManager[Callable[[], None]]
on_compile: Callable[[int], Progress] | None = None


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
    import numba

    sources: dict[str, bytes] = {}
    waiting = [module, "svrelay.compiled.callback", "svrelay.compiled.calls"]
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


def _is_filled(folder: Path) -> bool:
    """A file that was cut short, as by a power cut, is removed with its index."""
    files = sorted(folder.glob("*.nb[ci]"))
    if all(file.read_bytes().endswith(pickle.STOP) for file in files):
        return {file.suffix for file in files} == {".nbc", ".nbi"}
    for file in files:
        file.unlink(missing_ok=True)
    return False


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """The first folder that holds this kernel already or could take it; None if there is none."""
    if not function.__module__.startswith("svrelay."):
        return None
    name = f"{function.__module__}.{function.__name__}-{source_hash(function.__module__)}"
    for root in _candidate_roots():
        folder = root / name
        try:
            if not _is_filled(folder):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def awaits(function: Callable[..., Any]) -> bool:
    """Whether the cache could take the kernel, and does not have it yet."""
    folder = cache_folder(function)
    return folder is not None and not _is_filled(folder)


class Locator:
    """In the form that numba's setting CACHE_LOCATOR_CLASSES asks for."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder = cache_folder(function)
        self._stamp = source_hash(function.__module__)

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        """`cache_folder` made it."""

    def get_source_stamp(self) -> str:
        return self._stamp

    def get_disambiguator(self) -> str:
        return "0"


@contextmanager
def caching(function: Callable[..., Any]) -> Iterator[bool]:
    """Within it, numba's `cache=True` uses our locator. Gives whether there is a folder."""
    import numba

    numba.config.reload_config()  # now, since a later reload would undo what is set here
    others = numba.config.CACHE_LOCATOR_CLASSES, numba.config.LOOP_VECTORIZE
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__}"
    numba.config.LOOP_VECTORIZE = 0  # our loops are too short to gain, and it slows compiling
    try:
        yield cache_folder(function) is not None
    finally:
        numba.config.CACHE_LOCATOR_CLASSES, numba.config.LOOP_VECTORIZE = others


@contextmanager
def locked(function: Callable[..., Any]) -> Iterator[None]:
    """Of several processes that want the same kernel, one compiles it while the others wait."""
    descriptor = None
    with suppress(ImportError, OSError):
        import fcntl

        descriptor = os.open(cache_folder(function) or "", os.O_RDONLY)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def compiling(parts: int) -> Progress:
    return on_compile(parts) if on_compile else nullcontext(lambda: None)


@functools.cache
def announce_compiles() -> None:
    """Has `on_compile` hear of what numba compiles in this process, on first use."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _event: Any) -> None:
            with compiling(0):
                pass

        def on_end(self, _event: Any) -> None:
            pass

    event.register("numba:compile", Listener())
