"""The terminal: messages, the progress bar, exit codes and Ctrl-C."""

import contextlib
import functools
import os
import signal
import sys
import warnings
from collections.abc import Callable, Collection, Iterator

import typer

from meanfield.core.errors import InputError, Notice
from walkers.files.advice import with_flags

_BAD_INPUT, _SIGNAL_EXIT_BASE = 2, 128
"""The exit code for bad input, and the number to which a fatal signal's number is added."""


class _Terminated(KeyboardInterrupt):
    """The exception raised on SIGTERM, which a cluster sends before it kills a job."""


def printable(text: str) -> str:
    """Escape control characters, so that text from a file cannot steer the terminal."""
    return "".join(
        each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text
    )


def say(message: str) -> None:
    """Print a message on stderr, with control characters escaped."""
    print(printable(message), file=sys.stderr, flush=True)


@contextlib.contextmanager
def reporting(advised_flags: Collection[str] = ()) -> Iterator[None]:
    """Turn notices and errors into plain lines on stderr, and errors into exit codes.

    Where a message advises a keyword argument among the `advised_flags`, it is shown as a flag.
    """
    say_once = functools.cache(say)

    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        text = with_flags(str(message), advised_flags)
        say_once(f"{'notice' if category is Notice else 'warning'}: {text}")

    with warnings.catch_warnings(), _raising_on_sigterm():
        warnings.simplefilter("always", Notice)
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield
        except InputError as error:
            say(f"error: {with_flags(str(error), advised_flags)}")
            raise typer.Exit(_BAD_INPUT) from None
        except MemoryError:
            say("error: this does not fit in memory")
            raise typer.Exit(_BAD_INPUT) from None
        except KeyboardInterrupt as stop:
            say("interrupted")
            number = signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT
            os._exit(_SIGNAL_EXIT_BASE + number)  # a plain exit would wait for the threads


@contextlib.contextmanager
def _raising_on_sigterm() -> Iterator[None]:
    def stop(*_: object) -> None:
        raise _Terminated

    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def announcing_compilation() -> contextlib.AbstractContextManager[None]:
    """Return a context that tells the user, once, if a kernel has to be compiled."""
    from meanfield.core.jit import on_first_compile

    message = "compiling kernels that this machine has not run before: up to a minute or so, once"
    return on_first_compile(lambda: say(message))


@contextlib.contextmanager
def progress_bar(
    total: int | None, doing: str = "simulating"
) -> Iterator[Callable[[float], None] | None]:
    """Show a bar and yield the function that advances it. Yield None if stderr is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(doing, total=total)
        yield lambda done: bar.advance(task, done)
