"""Check a config file and the user's apps as a controller would. It loads their code, so it runs apart."""

import sys
from pathlib import Path

from placement import InputError


def _check(config: Path, apps: list[str]) -> None:
    from ryu_apps.runtime.check_config import check_config_files
    from ryu_apps.runtime.compat.loading import AppManager

    for app in filter(Path.is_file, map(Path, apps)):
        try:  # Ryu would take such a file's path for a module's name, and say that there is none.
            compile(app.read_bytes(), app, "exec")
        except (SyntaxError, ValueError, OSError) as error:
            raise InputError(f"Can't load the app {app}: {error}") from None
    check_config_files([config], apps)
    for name in apps:
        if AppManager().load_app(name) is None:
            raise InputError(f"{name} defines no subclass of RyuApp, so nothing of it would run.")


if __name__ == "__main__":
    try:
        _check(Path(sys.argv[1]), sys.argv[2:])
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
