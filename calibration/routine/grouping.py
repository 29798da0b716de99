"""Which fingers or grips of a routine are merged, and which are left out. Every change can be undone."""

import numpy as np

from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError


class Grouping:
    """The groups of columns, one group for each output.

    A group's first column is the one the others were merged into.
    """

    def __init__(self, request: RoutineRequest, groups: list[list[int]] | None = None) -> None:
        self._request = request
        self._count = len(request.columns)
        self.groups = [[column] for column in range(self._count)] if groups is None else groups
        kept = [column for group in self.groups for column in group]
        if not (kept and all(self.groups) and len(set(kept)) == len(kept) and set(kept) <= set(range(self._count))):
            raise InputError("That routine's list of fingers is damaged; start again.")

    def _group_of(self, column: int) -> list[int] | None:
        return next((group for group in self.groups if column in group), None)

    def is_kept(self, column: int) -> bool:
        return self._group_of(column) is not None

    def are_apart(self, column: int | None, other: int) -> bool:
        """Tell whether a decoder would have to tell two columns apart. None stands for activity to be ignored."""
        group = self._group_of(other)
        return group is not None and column not in group and (column is None or self.is_kept(column))

    def _without(self, column: int) -> list[list[int]]:
        if not self._request.can_regroup:
            raise InputError("The fingers of an existing model cannot change; calibrate in full.")
        if column not in range(self._count):
            raise InputError("There is no such finger or grip; reload the page.")
        return [rest for group in self.groups if (rest := [other for other in group if other != column])]

    def merge(self, column: int, into: int) -> None:
        groups = self._without(column)
        own, other = self._group_of(column), self._group_of(into)
        if own is None or other is None:
            raise InputError("One of the two is left out; include it again first.")
        if own is not other:  # Columns that were merged into this one move with it.
            groups = [group + own if into in group else group for group in groups if set(own).isdisjoint(group)]
            self.groups = sorted(groups, key=min)

    def leave_out(self, column: int) -> None:
        if not (groups := self._without(column)):
            raise InputError("That is the last finger or grip, and one must remain.")
        self.groups = sorted(groups, key=min)

    def separate(self, column: int) -> None:
        """Undo a merge, or include what was left out."""
        self.groups = sorted([*self._without(column), [column]], key=min)

    @property
    def left_out(self) -> tuple[str, ...]:
        return tuple(name for column, name in enumerate(self._request.columns) if not self.is_kept(column))

    @property
    def merges(self) -> dict[int, int]:
        """Each merged column, mapped to the column that it was merged into."""
        return {column: group[0] for group in self.groups for column in group[1:]}

    @property
    def request(self) -> RoutineRequest:
        """The request with one output for each group."""
        return self._request.control.grouped(self._request, self.groups)

    def values(self, values: Array) -> Array:
        """Return a column for each group, which holds its members' largest value at each sample."""
        parts = [values[:, group] for group in self.groups]
        return np.hstack([np.take_along_axis(part, np.abs(part).argmax(1)[:, None], 1) for part in parts])
