"""The order of entry for several responses at once: simultaneous matching pursuit (Tropp, Gilbert and Strauss 2006)."""

from collections.abc import Iterator

import numpy as np

from ....numerics import Floats, orthonormal_extension, rest_of


def pursuit_order(blocks: list[Floats], basis: Floats, residuals: Floats) -> Iterator[int]:
    """Each next block is the one that explains most of the residuals for each of its orthonormal columns."""
    columns = np.concatenate(blocks)
    widths = np.array(list(map(len, blocks)))
    owners = np.repeat(np.arange(len(blocks)), widths)
    is_waiting = widths > 0
    while is_waiting.any():
        gains = np.bincount(owners, ((columns @ residuals.T) ** 2).sum(axis=1), len(blocks)) / np.maximum(
            widths, 1
        )
        best = int(np.where(is_waiting, gains, -np.inf).argmax())
        yield best
        is_waiting[best] = False
        directions = orthonormal_extension(basis, blocks[best])[0]
        basis = np.concatenate([basis, directions])
        residuals = rest_of(residuals, directions)
