"""Work that is repeated many times, on any of joblib's backends."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..errors import OptionError
from ..progress import showing, tick

Found = TypeVar("Found")


def in_parallel(
    calls: Sequence[Callable[[], Found]], n_jobs: Any, progress: bool | str, title: str
) -> list[Found]:
    from joblib import Parallel, delayed

    if n_jobs is not None and (not isinstance(n_jobs, int) or n_jobs == 0):
        raise OptionError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}.")
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # some backends, such as multiprocessing, can only return everything at the end
        parallel = Parallel(n_jobs=n_jobs)
    results = []
    with showing(progress, title, len(calls)):
        for result in parallel(delayed(call)() for call in calls):
            results.append(result)
            tick()
    return results
