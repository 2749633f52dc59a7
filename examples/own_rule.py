"""An assignment rule of your own: sdnplace plan internet2 -k 4 --assign examples/own_rule.py:balanced"""

import math
from collections.abc import Sequence

from placement import Network


def balanced(network: Network, sites: Sequence[str]) -> dict[str, str]:
    """Give each switch the nearest site that has room, with no domain larger than its even share."""
    masters = {site: site for site in sites}
    room = dict.fromkeys(sites, math.ceil(len(network.names) / len(sites)) - 1)
    pairs = [(network.delay_ms(site, switch), switch, site) for site in sites for switch in network.names]
    for _, switch, site in sorted(pairs):
        if switch not in masters and room[site]:
            masters[switch] = site
            room[site] -= 1
    return masters
