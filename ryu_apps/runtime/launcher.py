"""`ryu-manager`: Ryu's own where Ryu is installed, else the same command line on os-ken, which has none."""

import logging
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from ryu_apps.runtime.compat.choice import choose_package
from ryu_apps.runtime.garbage import collect_seldom

# With Python's 5 ms, a thread that has just read a packet-in could wait that long for its turn.
_THREAD_SWITCH_S = 0.0005
_SHUTDOWN_TIMEOUT_S = 3
_SIGNAL_POLL_S = 0.5


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    collect_seldom()
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if choose_package() == "ryu" and "--enable-debugger" not in arguments:
        _make_threads_green()
    from ryu_apps.runtime import framework

    from placement import InputError  # isort: skip - Ryu must patch the standard library first.
    from ryu_apps.runtime.channel.listener import ListenError
    from ryu_apps.runtime.compat.loading import AppManager, explain_missing

    framework.app_manager.AppManager._instance = AppManager()
    asked_to_stop = False

    def close_apps() -> None:
        framework.app_manager.AppManager.get_instance().close()
        _exit(0)

    def stop(*_: object) -> None:
        # Not by KeyboardInterrupt, which a green thread would swallow. And some apps never finish closing.
        nonlocal asked_to_stop
        asked_to_stop = True
        signal.signal(signal.SIGALRM, lambda *_: _exit(0))
        signal.alarm(_SHUTDOWN_TIMEOUT_S)
        framework.hub.spawn(close_apps)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    sys.setswitchinterval(_THREAD_SWITCH_S)
    status = 0
    try:
        declare_settings()
        if framework.IS_RYU:
            framework.load("cmd.manager").main(arguments, prog="ryu-manager")
        else:
            _run_os_ken(arguments)
        # The framework logs the failure of an app's thread, and then just returns.
        status = 0 if asked_to_stop else 1
    except SystemExit as stopped:
        status = stopped.code if isinstance(stopped.code, int) else 1
    except Exception as error:
        bad_input = framework.cfg.oslo_config.cfg.Error, ModuleNotFoundError, InputError
        status = 2 if isinstance(error, bad_input) or explain_missing(error) else 1
        if status == 2 or isinstance(error, ListenError):
            print(f"Error: {explain_missing(error) or explain_failure(error)}", file=sys.stderr)
        else:
            logging.getLogger(__name__).exception("The controller stopped on an unexpected error.")
    _exit(status)


def _make_threads_green() -> None:
    """Ryu does this after its imports, when they have made locks that eventlet can no longer replace."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That eventlet is deprecated.
        import eventlet

        eventlet.monkey_patch()


def _exit(status: int) -> NoReturn:
    sys.stdout.flush()
    os._exit(status)  # os-ken can't stop its socket threads, and Python would wait for them for ever.


def explain_failure(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return f"{error}. Name each app by its module or its file, as in `ryu-manager placement_app`."
    # A parser's error quotes the line, which may hold a secret.
    return re.sub(r"""(?s)(at .*?:\d+, .*?): ['"].*""", r"\1.", str(error))


def declare_settings() -> None:
    """Give both frameworks the same flags and keys. Ryu's manager registered its own as it was imported."""
    from ryu_apps.runtime.compat.config_encoding import patch_config_encoding
    from ryu_apps.runtime.compat.loading import RYU_ONLY_FLAGS
    from ryu_apps.runtime.framework import IS_RYU, cfg, load

    patch_config_encoding()
    if IS_RYU:
        cfg.CONF.register_cli_opt(cfg.StrOpt("ciphers", help="the TLS ciphers to enable"))
        return
    for module in ("log", "flags", "controller.controller", "topology.switches"):
        load(module)  # Each adds its own.
    cfg.CONF.register_cli_opts(
        [
            cfg.ListOpt("app-lists", default=[], help="apps to run, separated by commas"),
            cfg.MultiStrOpt(
                "app", positional=True, required=False, default=[], help="an app's module or file"
            ),
            cfg.StrOpt("pid-file", help="write the process id to this file"),
            cfg.StrOpt("user-flags", help="a Python file that registers the flags of your own apps"),
            cfg.BoolOpt(
                "enable-debugger", default=False, help="no effect: os-ken's threads are real already"
            ),
            *(cfg.StrOpt(flag, help="needs Ryu") for flag in RYU_ONLY_FLAGS),
        ]
    )


def _run_os_ken(arguments: list[str]) -> None:
    from ryu_apps.runtime.framework import app_manager, cfg, hub, load

    if "--user-flags" in arguments[:-1]:
        load("utils").import_module(arguments[arguments.index("--user-flags") + 1])
    cfg.CONF(
        arguments, prog="ryu-manager", project="ryu", version=f"ryu-manager (os-ken {version('os-ken')})"
    )
    load("log").init_log()
    if cfg.CONF.pid_file:
        Path(cfg.CONF.pid_file).write_text(str(os.getpid()))

    manager = app_manager.AppManager.get_instance()
    manager.load_apps([*cfg.CONF.app_lists, *cfg.CONF.app] or ["ryu.controller.ofp_handler"])
    threads, ended = manager.instantiate_apps(**manager.create_contexts()), hub.Event()

    def watch() -> None:
        try:
            hub.joinall(threads)
        finally:
            ended.set()

    hub.spawn(watch)
    # Only this thread runs signal handlers, and a signal that another thread has taken doesn't wake it.
    while not ended.is_set():
        hub.sleep(_SIGNAL_POLL_S)


if __name__ == "__main__":
    main()
