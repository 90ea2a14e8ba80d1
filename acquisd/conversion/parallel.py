"""Puts a second core to work on one stream."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection
from typing import TypeVar

from acquisd.errors import AcquisdError

T = TypeVar("T")


def made_elsewhere(make: Callable[[], Iterable[T]]) -> Iterator[T]:
    """The items of `make()`, which runs in a forked process, at most an item or two ahead."""
    context = multiprocessing.get_context("fork")
    inlet, outlet = context.Pipe(duplex=False)
    process = context.Process(target=_send, args=(make, inlet, outlet), daemon=True)
    process.start()
    outlet.close()
    try:
        while (item := inlet.recv()) is not None:
            if isinstance(item, Exception):
                raise item
            yield item
    except EOFError:
        raise AcquisdError("The process that read the input was killed. Try --jobs 1.") from None
    finally:
        inlet.close()
        process.kill()
        process.join()


def _send(make: Callable[[], Iterable[T]], inlet: Connection, outlet: Connection) -> None:
    inlet.close()  # so that the parent's death breaks the pipe
    try:
        for item in make():
            outlet.send(item)
        outlet.send(None)
    except (KeyboardInterrupt, BrokenPipeError):
        pass
    except Exception as error:
        outlet.send(error)
