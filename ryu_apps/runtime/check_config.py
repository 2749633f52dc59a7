"""Check config files as the controller would at start-up: with the framework, then with the app."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path

from placement import InputError
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.files import load_config
from ryu_apps.config.schema import Config
from ryu_apps.planning.job import SolveFailure, build_job
from ryu_apps.records import ClusterPlan
from ryu_apps.runtime import framework
from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.compat.loading import check_settings, explain_missing
from ryu_apps.runtime.launcher import declare_settings, explain_failure
from ryu_apps.runtime.solver_service import SOLVER_MODULE, explain_timeout


def check_config_files(paths: Sequence[Path], other_apps: Iterable[str]) -> Config:
    load_config(paths, None)  # First, because our errors name the cause better than the framework's.
    settings, oslo = framework.cfg.CONF, framework.cfg.oslo_config.cfg
    declare_settings()
    for app in other_apps:
        try:
            framework.load("utils").import_module(app)
        except Exception as error:
            raise InputError(f"Can't load the app {app}: {explain_missing(error) or error}") from None
    try:
        settings([f"--config-file={path}" for path in paths], project="ryu")
        for name in settings:
            value = settings[name]  # The framework converts a value only when it is asked for.
            if isinstance(value, oslo.ConfigOpts.GroupAttr):
                dict(value)
    except oslo.Error as error:
        raise InputError(explain_failure(error)) from None
    except SystemExit:  # The framework has just said which value is wrong.
        raise InputError("A setting of Ryu's own, in [DEFAULT], has a value of the wrong kind.") from None
    check_settings()
    config = load_config(paths, set(settings))
    if config.plugins:
        _check_plugins(config)
    return config


def _check_plugins(config: Config) -> None:
    """Give a solver's process a job with no switches, so that it imports them just as it will later."""
    job = build_job(config, NetworkView(config), ClusterPlan())
    with closing(Child(SOLVER_MODULE)) as child:
        child.set_timeout(job.timeout_s)
        try:
            child.send(job)
            result = child.receive()
        except TimeoutError:
            raise InputError(explain_timeout(job)) from None
        except (EOFError, OSError):
            list(child.stderr_lines())
            names = ", ".join(name for _, name in job.plugins)
            raise InputError(
                f"Importing {names} ended the solver's process. {child.reason}".strip()
            ) from None
    if isinstance(result, SolveFailure):
        raise InputError(result.cause)
