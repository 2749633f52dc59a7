"""Flow setups a second of one instance, beside a minimal learning switch on the same framework."""

import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from benchmarks.load_generator import LoadGenerator
from sdnplace.console import print_table

APPS = {
    "placement_app": "placement_app",
    "learning switch": str(Path(__file__).with_name("learning_switch.py")),
}
SWITCHES, OUTSTANDING, ROUNDS, ROUND_S = 16, 4, 5, 3.0


@contextmanager
def loaded(app: str) -> Iterator[LoadGenerator]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    listen = "--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(port)
    # The whole load enters on one port of each switch, which the rate limit could otherwise block.
    config = "--config-file", str(Path(__file__).with_name("no_rate_limit.conf"))
    command = [sys.executable, "-m", "ryu_apps.runtime.launcher", *listen, *config, app]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            with closing(_connect(port)) as generator:
                yield generator
        finally:
            process.terminate()


def _connect(port: int) -> LoadGenerator:
    for _ in range(300):
        try:
            return LoadGenerator(port, SWITCHES)
        except ConnectionRefusedError:
            time.sleep(0.1)
    raise TimeoutError("The controller did not start.")


def _figures(generator: LoadGenerator) -> tuple[float, float, float, float]:
    busy, serial = generator.run(ROUND_S, SWITCHES, OUTSTANDING), generator.run(ROUND_S / 3, 1, 1)
    busy_ms, serial_ms = (
        [1000 * cut for cut in statistics.quantiles(tally.latencies_s, n=100)] for tally in (busy, serial)
    )
    return min(len(busy.latencies_s), busy.rules) / ROUND_S, busy_ms[98], serial_ms[49], serial_ms[98]


def main() -> None:
    with loaded(APPS["placement_app"]) as ours, loaded(APPS["learning switch"]) as baseline:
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
    print(f"Ratio of setups a second: {statistics.median(one[0] / other[0] for one, other in rounds):.2f}")


if __name__ == "__main__":
    main()
