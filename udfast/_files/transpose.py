"""Turns a streamed table on its side. It waits in a temporary file, not in memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from udfast._files.pipes import temporary_file
from udfast._files.table import Block, rows_per_block
from udfast._types import Array


def transposed(blocks: Iterable[Array]) -> Iterator[Block]:
    """The columns of a table whose blocks of rows all have one type."""
    with temporary_file() as spool:
        heights = []
        for values in blocks:
            spool.write(values.T.tobytes())  # so that each column's part can be read in one piece
            heights.append(len(values))
        if not heights:
            return
        dtype, count, length = values.dtype, values.shape[1], sum(heights)
        step = rows_per_block(8 * length)
        for start in range(0, count, step):
            columns, top = np.empty((min(step, count - start), length), dtype), 0
            for height in heights:
                spool.seek((top * count + start * height) * dtype.itemsize)
                data = spool.read(len(columns) * height * dtype.itemsize)
                columns[:, top : top + height] = np.frombuffer(data, dtype).reshape(-1, height)
                top += height
            yield Block(columns, range(start + 1, start + len(columns) + 1))
