"""How closely the model and discovery match the testbed on Internet2. Arguments go to `sdnplace measure`."""

import json
import subprocess
import sys
import time

from placement import load_network

COMMAND = ["measure", "internet2", "-k", "4", "--priority", "PV4", "--flows", "300", "--json"]


def main() -> None:
    nominal_ms = {(link.a, link.b): link.delay_ms for link in load_network("internet2").links}
    for scale in (1, 5):
        began_s = time.monotonic()
        command = [sys.executable, "-m", "sdnplace", *COMMAND, "--delay-scale", str(scale), *sys.argv[1:]]
        result = json.loads(subprocess.check_output(command))
        took_s = time.monotonic() - began_s
        print(f"Delay scale {scale}: {took_s:.0f} s, {result['stolen_cpu_share']:.1%} CPU steal time")
        print(f"  {result['lost']} flows lost, {result['stray_misses']} early packet-ins")
        fit = result["calibration"]
        print(f"  calibration: {fit['hop_ms']:.3f} ms per hop, {fit['request_ms']:.3f} ms per packet-in")
        for group, label in (("errors", "flows"), ("errors_when_waiting", "flows that wait for a rule")):
            if errors := result["summary"][group]:
                count = errors.pop("flows")
                shares = ", ".join(f"{name.replace('_', ' ')} {error:.1%}" for name, error in errors.items())
                print(f"  median error over {count} {label}: {shares}")
        delays_ms = [
            (link["delay_ms"], scale * nominal_ms[link["a"], link["b"]])
            for link in result["discovered_links"]
        ]
        within = sum(abs(found - real) <= max(0.5, 0.1 * real) for found, real in delays_ms)
        worst_ms = max(abs(found - real) for found, real in delays_ms)
        print(f"  link delays within 0.5 ms or 10 %: {within} of {len(nominal_ms)}; worst {worst_ms:.2f} ms")


if __name__ == "__main__":
    main()
