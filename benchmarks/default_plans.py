"""Check that no assumed load decides a plan: python -m benchmarks.default_plans [--nodes A..B] [SRC ...]

Each network is planned with the defaults, and with a control load of 0.1 Mbps. The sources are TopoHub's
copies of the Topology Zoo, unless others are given. The exit status is 1 if a default plan overfills a link,
or is more than 5 % slower than the other.
"""

import argparse
import sys
from collections import Counter

from placement import InputError, Settings, load_network, plan
from placement.io.formats.topohub import topohub_keys

MAX_SLOWDOWN = 1.05


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", metavar="SRC")
    parser.add_argument("--nodes", default="20..50", metavar="A..B")
    parser.add_argument("-k", type=int, default=4)
    arguments = parser.parse_args()
    least, most = map(int, arguments.nodes.split(".."))
    print("network | nodes | worst utilization | flow setup over that with 0.1 Mbps | plan")
    utilizations, slowdowns, kinds = [], [], Counter[str]()
    for source in arguments.sources or [key for key in topohub_keys() if key.startswith("topozoo/")]:
        try:
            network = load_network(source)
        except InputError as error:
            print(f"Skipped: {error}", file=sys.stderr)
            continue
        if not least <= len(network.nodes) <= most:
            continue
        default = plan(network, arguments.k)
        light = plan(network, arguments.k, Settings(control_load_mbps=0.1)).recommended.metrics
        metrics = default.recommended.metrics
        utilizations.append(metrics.mlucp)
        slowdowns.append(metrics.flow_setup_ms / light.flow_setup_ms if light.flow_setup_ms else 1)
        kind = "fewest violations" if default.recommended.violations else "within the limits"
        kinds[kind := "balanced" if default.balanced else kind] += 1
        print(
            f"{source} | {len(network.nodes)} | {metrics.mlucp:.4f} | {slowdowns[-1]:.3f} | {kind}",
            flush=True,
        )
    if not kinds:
        sys.exit("No network has that many nodes.")
    print(f"\n{kinds.total()} networks: {', '.join(f'{count} {kind}' for kind, count in kinds.items())}.")
    print(f"The worst utilization is {max(utilizations):.3f}, and the worst ratio {max(slowdowns):.3f}.")
    return int(max(utilizations) > 1 or max(slowdowns) > MAX_SLOWDOWN)


if __name__ == "__main__":
    sys.exit(main())
