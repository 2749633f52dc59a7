"""`sdnplace reproduce`."""

import time
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

from typer import Option

from placement.errors import InputError, require_whole
from placement.io.atomic_write import require_writable, write_files
from placement.io.tables.csv_file import write_table
from sdnplace.console import note, print_json, print_table, progress_bar
from sdnplace.options.model import Json, Workers, usable_cores


def reproduce(
    out: Annotated[Path, Option(metavar="FOLDER", help="Where the figures and tables go.")] = Path(
        "results/paper"
    ),
    runs: Annotated[
        int, Option(metavar="N", help="Seeded runs of each case; the fifth experiment has 10/3 as many.")
    ] = 30,
    evaluations: Annotated[int, Option(metavar="N", help="Each search's budget.")] = 5000,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Run the paper's five experiments, and compare the results with its claims."""
    started_s, workers = time.perf_counter(), usable_cores() if workers is None else workers
    for flag, value in {"--runs": runs, "--evaluations": evaluations, "--workers": workers}.items():
        require_whole(flag, value, 1)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Can't make the folder {out}: {error.strerror}. Choose another --out.") from None
    require_writable(out / "1-models.png")

    from placement.experiments.figures import png
    from placement.experiments.findings import findings
    from placement.experiments.runs import run_all
    from placement.experiments.tables import EXPERIMENT_OF

    with progress_bar("Running the experiments") as progress:
        tables = run_all(runs, evaluations, workers, progress)
    for name, rows in tables.items():
        number = EXPERIMENT_OF[name]
        write_table(out / f"{number}-{name}.csv", list(rows[0]), [list(row.values()) for row in rows])
        write_files({out / f"{number}-{name}.png": png(name, rows)})
    found, seconds = findings(tables), time.perf_counter() - started_s
    if as_json:
        print_json(
            {
                "findings": list(map(asdict, found)),
                "runs": runs,
                "evaluations": evaluations,
                "seconds": seconds,
            }
        )
    else:
        print_table(["", "the paper's claim", "our result", "verdict"], map(astuple, found))
    note(f"The figures and each run's results are in {out}. It took {seconds:.0f} s.")


COMMANDS = (reproduce,)
