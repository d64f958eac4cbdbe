"""What a band's width does to directions: a source at f is spread over f · (1 ± width / 2)."""

import numpy as np

from flowaoa.dsp.fitting.estimates import Sources
from flowaoa.dsp.manifolds.interfaces import Domain


def merge_spread(domain: Domain, found: Sources, relative_width: float) -> Sources:
    """The sources, with each group that one wideband source would explain made into one."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    merged = Sources.none(*found.points.shape)
    for frame, count in enumerate(np.isfinite(found.fit).sum(1)):
        places, covariance, power, fit = (field[frame, :count] for field in found)
        scaled = domain.in_beamwidths(places)
        reach = relative_width * np.linalg.norm(scaled, axis=1)
        alike = np.linalg.norm(scaled[:, None] - scaled, axis=-1) <= reach[:, None]
        groups, group_of = connected_components(alike, directed=False)
        members = (group_of == np.arange(groups)[:, None]) * power
        members = members[np.argsort(-members.sum(1))]
        shares = members / members.sum(1, keepdims=True)
        merged.points[frame, :groups] = domain.confine(shares @ places)
        merged.covariance[frame, :groups] = np.tensordot(shares, covariance, 1)
        merged.power[frame, :groups], merged.fit[frame, :groups] = members.sum(1), shares @ fit
    most = np.isfinite(merged.fit).sum(1).max()
    return Sources(*(field[:, :most] for field in merged))
