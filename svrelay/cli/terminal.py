"""What commands say on standard error: warnings, progress, and that they are compiling."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def warn(message: str) -> None:
    print(f"svrelay: warning: {message}", file=sys.stderr)


def announce_compiling() -> None:
    """Say so, once, if a kernel turns out not to be in the cache."""
    from svrelay.compiled.cache import SourceKeyedCache

    def announce() -> None:
        SourceKeyedCache.before_compile = None
        print("svrelay: compiling a part that is not cached yet; up to a minute", file=sys.stderr)

    SourceKeyedCache.before_compile = announce


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int | None], None] | None]:
    """Gives a function of the work done and the total, or None if there is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # Standard output is printed above the bar only if it shares the terminal.
    console, shares = Console(stderr=True, soft_wrap=True), sys.stdout.isatty()
    with Progress(console=console, transient=True, redirect_stdout=shares) as bar:
        task = bar.add_task(escape(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
