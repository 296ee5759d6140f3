"""A library's tables, packed into arrays for the kernels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.silicon.cells import CellTable


class PackedTables(NamedTuple):
    sizes: Array
    axes: Array
    grids: Array

    @staticmethod
    def of(tables: Sequence[CellTable | None]) -> "PackedTables":
        """A table that is missing gives 0."""
        filled = [table or CellTable.constant(0) for table in tables]
        sizes = np.array([table.values.shape for table in filled], np.int32)
        most = sizes.max() + 1
        axes, grids = np.zeros((len(filled), 2, most)), np.zeros((len(filled), most, most))
        for k, (x, y, values) in enumerate(filled):
            axes[k, 0, : len(x)], axes[k, 1, : len(y)], grids[k, : len(x), : len(y)] = x, y, values
        return PackedTables(sizes, axes, grids)

    def at(self, tables: Array, x: Array, y: Array) -> Array:
        """Return the value of each of these tables at its own point."""
        from intradyne.kernels.netlist import look_up

        return look_up(*self, tables, np.ascontiguousarray(x), np.ascontiguousarray(y))
