"""Flow setups a second of one instance, beside a minimal learning switch on the same framework."""

import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from benchmarks.linked_switches import HOPS, LinkedLoadGenerator
from benchmarks.load_generator import LoadGenerator
from sdnplace.console import print_table

APPS = {
    "placement_app": "placement_app",
    "learning switch": str(Path(__file__).with_name("learning_switch.py")),
}
SWITCHES, OUTSTANDING, ROUNDS, ROUND_S = 16, 4, 5, 3.0


@contextmanager
def loaded(app: str, kind: type[LoadGenerator]) -> Iterator[LoadGenerator]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    listen = "--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(port)
    # The whole load enters on one port of each switch, which the rate limit could otherwise block.
    config = "--config-file", str(Path(__file__).with_name("no_rate_limit.conf"))
    command = [sys.executable, "-m", "ryu_apps.runtime.launcher", *listen, *config, app]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            with closing(_connect(port, kind)) as generator:
                yield generator
        finally:
            process.terminate()


def _connect(port: int, kind: type[LoadGenerator]) -> LoadGenerator:
    for _ in range(300):
        try:
            return kind(port, SWITCHES)
        except ConnectionRefusedError:
            time.sleep(0.1)
    raise TimeoutError("The controller did not start.")


def _figures(generator: LoadGenerator) -> tuple[float, float, float, float]:
    busy, serial = generator.run(ROUND_S, SWITCHES, OUTSTANDING), generator.run(ROUND_S / 3, 1, 1)
    busy_ms, serial_ms = (
        [1000 * cut for cut in statistics.quantiles(tally.latencies_s, n=100)] for tally in (busy, serial)
    )
    setups = min(len(busy.latencies_s), busy.rules / generator.rules_per_flow)
    return setups / ROUND_S, busy_ms[98], serial_ms[49], serial_ms[98]


def _compare(kind: type[LoadGenerator]) -> tuple[float, float]:
    """Print both apps' figures, and return the ratios of their rates and of their times for one packet."""
    with loaded(APPS["placement_app"], kind) as ours, loaded(APPS["learning switch"], kind) as baseline:
        # Taking turns exposes both to the same noise.
        rounds = [(_figures(ours), _figures(baseline)) for _ in range(ROUNDS)]
    medians = [
        [statistics.median(column) for column in zip(*app, strict=True)] for app in zip(*rounds, strict=True)
    ]
    columns = "app", "setups/s", "p99 under load, ms", "one at a time: p50, ms", "p99, ms"
    print_table(
        columns,
        ([name, round(rate), *times_ms] for name, (rate, *times_ms) in zip(APPS, medians, strict=True)),
    )
    rate, time_taken = (statistics.median(one[at] / other[at] for one, other in rounds) for at in (0, 2))
    return rate, time_taken


def main() -> None:
    rate, time_taken = _compare(LoadGenerator)
    print(f"Ratio of setups a second: {rate:.2f}")
    print(f"One packet-in at a time takes {time_taken:.2f} of the learning switch's time.\n")
    rate, time_taken = _compare(LinkedLoadGenerator)
    print(
        f"Over {HOPS} links: {rate:.2f} times the setups a second, and {time_taken:.2f} of the time for one."
    )


if __name__ == "__main__":
    main()
