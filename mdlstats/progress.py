"""Progress bars that appear only once work has lasted a while."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PATIENCE_SECONDS = 2.0
_advance: ContextVar[Callable[[], object] | None] = ContextVar("advance", default=None)


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def showing(progress: bool | str, title: str, total: int | None = None) -> Iterator[None]:
    """Count calls of :func:`tick` on a bar. A bar that is not shown also hides an enclosing one."""
    bar = None
    if progress is True or (progress == "auto" and _someone_is_watching()):
        from tqdm import tqdm

        delay = 0.0 if progress is True else _PATIENCE_SECONDS
        bar = tqdm(desc=title, total=total, unit=" steps", delay=delay, leave=False)
    token = _advance.set(None if bar is None else bar.update)
    try:
        yield
    finally:
        _advance.reset(token)
        if bar is not None:
            bar.close()


def tick() -> None:
    """Report one step of work: a block of columns read, a model fitted or a resample done."""
    advance = _advance.get()
    if advance is not None:
        advance()
