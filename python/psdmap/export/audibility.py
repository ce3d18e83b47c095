"""Where each channel of a scanner's log was heard, and where the scans around passed it by."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..core.units import Array

_NEAREST_SITES = 8
_MIN_HEARD_SHARE = 0.25  # Of those, against the channel heard most. Packets get lost at random too.
_MIN_SHARED = 0.2  # Of the rarer channel's sites. Separate surveys coincide at fewer.


class Audibility:
    """A scanner logs a transmitter only where it is strong, so its map is too high elsewhere.

    A site that has a reading of some channels thus says that those which are usually logged with
    them were weak. It says nothing of a channel that was surveyed by itself.

    Args:
        points: For each channel, the (n, d) places of its readings. None is empty.
    """

    def __init__(self, points: Sequence[Array]) -> None:
        channel = np.repeat(np.arange(len(points)), [len(own) for own in points])
        sites, site = np.unique(np.concatenate(points), axis=0, return_inverse=True)
        heard = csr_matrix((np.ones(len(channel)), (site.ravel(), channel))).sign()
        shared = (heard.T @ heard).toarray()
        rarer = np.minimum.outer(shared.diagonal(), shared.diagonal())
        count, group = connected_components(shared >= _MIN_SHARED * rarer, directed=False)
        self._groups = []
        for members in (np.flatnonzero(group == number) for number in range(count)):
            rows = np.flatnonzero(heard[:, members].getnnz(axis=1))
            self._groups.append((members, KDTree(sites[rows]), heard[rows][:, members]))

    def candidates(self, queries: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each channel, with rows of the (n, d) queries.

        The first rows are those around which it was heard. The second are those of them whose
        nearest site heard it beside other channels.
        """
        for members, tree, heard in self._groups:
            if len(members) == 1:
                yield int(members[0]), np.arange(len(queries)), np.zeros(0, int)
                continue
            count = min(_NEAREST_SITES, tree.n)
            nearest = tree.query(queries, count)[1].ravel()
            starts = np.arange(len(queries) + 1) * count
            around = csr_matrix((np.ones(len(nearest)), nearest, starts), (len(queries), tree.n))
            votes = (around @ heard).tocsc()
            least = _MIN_HEARD_SHARE * votes.max(axis=1).toarray().ravel()
            # What was heard at the very nearest site counts, even if nowhere else.
            at_nearest = heard[nearest[::count]].tocsc()
            for k, member in enumerate(members):
                own, beside = votes[:, k], at_nearest[:, k].indices
                is_around = np.zeros(len(queries), bool)
                is_around[own.indices[own.data > least[own.indices]]] = is_around[beside] = True
                yield int(member), np.flatnonzero(is_around), beside
