"""Groups sightings into objects, redoing only what a new sighting or preview can have changed.

Each sighting is linked to the likeliest of its nearest neighbours. The groups depend on which
sightings there are and not on their order, so every reader of a store arrives at the same ones.
"""

import functools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from swathsift.stream.results.likeness import BINS, are_alike
from swathsift.stream.results.sightings import SIGHTING, are_touching, could_be_one, in_one_pass

Signature = tuple[int, np.ndarray]  # its basis, and its bins

_NEIGHBOURS = 24
_LINKS = 4
_AT_ONCE = 512
_REMEMBERED_PAIRS = 2**17
_UNREAD = -1
_STATE = np.dtype(
    [
        ("horizon", "f8"),  # the distance to its farthest neighbour
        ("basis", "i4"),
        ("partners", "i4", _LINKS),
        ("costs", "f4", _LINKS),  # infinite where there is no link, and negative for a touch
    ]
)


class Grouping:
    """Sightings go by their index, in order of arrival."""

    def __init__(self) -> None:
        self.sightings = np.empty(0, SIGHTING)
        self.lacking: set[int] = set()  # whose signature was needed, and was not to be had
        self._state = np.empty(0, _STATE)
        self._signatures: dict[int, np.ndarray] = {}
        # In a crowd one sighting disturbs thousands of groups, most of which come out as before.
        self._could_be_one = functools.lru_cache(_REMEMBERED_PAIRS)(
            lambda *groups: could_be_one(*(self.sightings[list(group)] for group in groups))
        )

    def update(
        self,
        new: Sequence[tuple[object, ...]],
        previewed: Sequence[int],
        read_signature: Callable[[int], Signature | None],
    ) -> list[list[int]]:
        """Take new sightings, and those of `lacking` worth another try. Returns groups redone."""
        from scipy.spatial import KDTree

        changed = [*previewed, *range(len(self.sightings), len(self.sightings) + len(new))]
        if not changed:
            return []
        self.lacking.difference_update(previewed)
        blank = np.array((np.inf, _UNREAD, 0, np.inf), _STATE)
        self.sightings = np.concatenate([self.sightings, np.array(new, SIGHTING)])
        self._state = np.concatenate([self._state, np.full(len(new), blank)])
        points = self.sightings["point"]
        stale = np.flatnonzero(KDTree(points[changed]).query(points)[0] <= self._state["horizon"])
        disturbed = np.union1d(stale, self._links_of(stale)[1])
        tree = KDTree(points, balanced_tree=False)
        for first in range(0, len(stale), _AT_ONCE):
            some = stale[first : first + _AT_ONCE]
            distances, neighbours = tree.query(points[some], _NEIGHBOURS + 1)
            self._link(some, distances, neighbours, read_signature)
        return self._regroup(disturbed)

    def _link(
        self,
        some: np.ndarray,
        distances: np.ndarray,
        neighbours: np.ndarray,
        read_signature: Callable[[int], Signature | None],
    ) -> None:
        neighbours = np.where(np.isfinite(distances), neighbours, some[:, None])
        ours, theirs = self.sightings[some, None], self.sightings[neighbours]
        costs = distances / (ours["radius"] + theirs["radius"])
        costs[(costs > 1) | in_one_pass(ours, theirs)] = np.inf
        costs[are_touching(ours, theirs)] = -1
        costs[neighbours == some[:, None]] = np.inf
        rows, columns = np.nonzero(np.isfinite(costs))
        unlike = ~self._are_alike(some[rows], neighbours[rows, columns], read_signature)
        costs[rows[unlike], columns[unlike]] = np.inf
        best = np.lexsort((neighbours, costs))[:, :_LINKS]
        self._state["horizon"][some] = distances[:, -1]
        self._state["partners"][some] = np.take_along_axis(neighbours, best, 1)
        self._state["costs"][some] = np.take_along_axis(costs, best, 1)

    def _are_alike(
        self, ours: np.ndarray, theirs: np.ndarray, read: Callable[[int], Signature | None]
    ) -> np.ndarray:
        basis = self._state["basis"]
        needed, places = np.unique(np.concatenate([ours, theirs]), return_inverse=True)
        signatures = np.zeros((len(needed), 2, BINS), np.float32)
        for place, index in enumerate(needed.tolist()):
            if index not in self._signatures and index not in self.lacking:
                if signature := read(index):
                    basis[index], self._signatures[index] = signature
                else:
                    self.lacking.add(index)
            signatures[place] = self._signatures.get(index, 0)  # zeros are like nothing
        first, second = signatures[places.reshape(2, -1)]
        return are_alike(first, second) & (basis[ours] == basis[theirs])

    def _links_of(self, some: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their two ends and their costs."""
        state = self._state[some]
        linked = np.isfinite(state["costs"])
        return some[np.nonzero(linked)[0]], state["partners"][linked], state["costs"][linked]

    def _regroup(self, disturbed: np.ndarray) -> list[list[int]]:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        count = len(self.sightings)
        starts, ends, _ = self._links_of(np.arange(count))
        graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
        _, components = connected_components(graph, directed=False)
        members = np.flatnonzero(np.isin(components, components[disturbed]))
        starts, ends, costs = self._links_of(members)
        order = np.argsort(costs, kind="stable")
        links = zip(*(each[order].tolist() for each in (starts, ends, costs < 0)), strict=True)
        return self._join(members.tolist(), links)

    def _join(self, members: list[int], links: Iterable[tuple[int, int, bool]]) -> list[list[int]]:
        """Follow the links, the surest first. True marks two sightings that touch."""
        groups = {member: [member] for member in members}
        for one, other, touching in links:
            ours, theirs = groups[one], groups[other]
            if ours is theirs:
                continue
            alone = len(ours) == len(theirs) == 1  # the link has judged that already
            if touching or alone or self._could_be_one(tuple(ours), tuple(theirs)):
                larger, smaller = (ours, theirs) if len(ours) >= len(theirs) else (theirs, ours)
                larger += smaller
                groups.update(dict.fromkeys(smaller, larger))
        return [sorted(group) for member, group in groups.items() if member == group[0]]
