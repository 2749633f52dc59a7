"""The flags that say what the testbed's controllers run, and how its flows are sent and recorded."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import placement
from placement import InputError, plugins
from placement.errors import require_choice, require_number
from sdnplace.options.groups import flag_group
from sdnplace.options.model import plugins_print_to_stderr
from sdnplace.options.saved_plan import Resumed

if TYPE_CHECKING:
    from mininet_scenarios.layout import Layout

_DELAYS, _PROBES, _DATAPATHS = ("measured", "known"), ("udp", "ping", "tcp"), ("userspace", "kernel")
_MIN_FLOWS_PER_S, _MAX_FLOWS_PER_S = 0.1, 2000
_PLUGIN_KEYS = "assign", "objectives", "solver"
# The keys that the testbed must set itself, and what to use in their place.
_RESERVED_KEYS = {
    r"name|site": "Choose the sites with --at.",
    r"control": "Use --control.",
    r"etcd\w*|heartbeat_address|cluster_key": "It runs etcd, and joins the instances. See --east-west.",
    r"api_\w+": "The command testbed serves the API, on --port.",
    r"advise_only": "Its instances must be the masters. To time your own app, use forwarding=false.",
    r"DEFAULT\.ofp_\w*listen\w*": "Its switches connect to port 6653.",
}


@dataclass(frozen=True)
class Instances:
    apps: tuple[str, ...]
    keys: Mapping[str, str]  # Those of another section than [placement] are SECTION.KEY.
    delays: str | None
    probe: str
    flows_per_s: float | None
    pcap: Path | None
    datapath: str

    def with_settings(self, start: Resumed) -> Resumed:
        """A key that is also one of the model's flags acts as that flag, so that the model agrees."""
        from mininet_scenarios.testbed.user_config import settings_with

        settings = settings_with(start.settings, self.keys)
        return start if settings == start.settings else Resumed(start.network, settings, start.sites)

    def applied_to(self, layout: "Layout") -> "Layout":
        from mininet_scenarios.system.requirements import require_etcd_version, require_kernel_datapath
        from mininet_scenarios.testbed.user_config import PLANNING_KEYS, check_instances

        layout = replace(
            layout,
            apps=self.apps,
            app_config={key: value for key, value in self.keys.items() if key not in PLANNING_KEYS},
            delays=self.delays,
            probe=self.probe,
            flows_per_s=self.flows_per_s,
            pcap=self.pcap,
            kernel_datapath=self.datapath == "kernel",
        )
        require_etcd_version()
        if layout.kernel_datapath:
            require_kernel_datapath()
        check_instances(layout)
        if layout.settings.rule.is_plugin and not layout.control_paths:
            with plugins_print_to_stderr():  # In a controller, its fault would show only as a timeout.
                placement.evaluate(layout.network, layout.sites, layout.settings)
        if layout.has_own_forwarding and not self.apps:
            raise InputError("With forwarding off, nothing would set up flows. Name your app with --app.")
        return layout

    def empty_captures(self, layout: "Layout") -> None:
        """Each network that the command builds adds its frames to the same files."""
        try:
            for path in layout.pcap_files.values():
                path.write_bytes(b"")
        except OSError as error:
            raise InputError(f"Can't write {error.filename}: {error.strerror}.") from None


def _app(name: str) -> str:
    """The controllers run in another folder, so whatever is in this one goes by its path."""
    if Path(name).is_file():
        return str(Path(name).absolute())
    if name.endswith(".py") or not all(map(str.isidentifier, name.split("."))):
        raise InputError(f"--app {name}: there is no such file. Give a Python file or a module's name.")
    module = Path(f"{name}.py")
    return str(module.absolute()) if module.is_file() else name


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not re.fullmatch(r"([\w:.-]+\.)?[\w-]+", key) or len(value.splitlines()) > 1:
        raise InputError(f"--set takes KEY=VALUE on one line, as in flow_idle_s=10, not {text!r}.")
    key = key.removeprefix("placement.")
    key = key if "." in key else key.lower()
    for pattern, advice in _RESERVED_KEYS.items():
        if re.fullmatch(pattern, key):
            raise InputError(f"--set {key}: the testbed sets this key itself. {advice}")
    if key in _PLUGIN_KEYS:
        value = ",".join(plugins.absolute(one.strip()) for one in value.split(","))
    return key, value


def _instances(
    app: Annotated[
        list[str] | None,
        Option(metavar="FILE|MODULE", help="Run this Ryu app in every instance too. Repeat it for each."),
    ] = None,
    keys: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Set a config key, or SECTION.KEY, in every instance."),
    ] = None,
    delays: Annotated[
        str | None,
        Option(
            metavar="|".join(_DELAYS),
            help="Whether the controllers measure the links' delays or are told them. By default they "
            "measure them, except under --load.",
        ),
    ] = None,
    probe: Annotated[str, Option(metavar="|".join(_PROBES), help="A new flow's first packet.")] = "udp",
    rate: Annotated[
        float | None,
        Option(metavar="FLOWS_PER_S", help="New flows a second in all. By default 20, or a drill's own."),
    ] = None,
    pcap: Annotated[
        Path | None, Option(metavar="DIR", help="Write each host's and controller's frames to a file here.")
    ] = None,
    datapath: Annotated[
        str, Option(metavar="|".join(_DATAPATHS), help="Where Open vSwitch forwards frames.")
    ] = "userspace",
) -> Instances:
    require_choice("source of delays", delays or _DELAYS[0], _DELAYS)
    require_choice("probe", probe, _PROBES)
    require_choice("datapath", datapath, _DATAPATHS)
    if rate is not None:
        require_number("--rate", rate, _MIN_FLOWS_PER_S, _MAX_FLOWS_PER_S)
    apps = tuple(dict.fromkeys(map(_app, app or ())))
    given = dict(map(_key_and_value, keys or ()))
    return Instances(apps, given, delays, probe, rate, pcap and pcap.absolute(), datapath)


with_instance_flags = flag_group("instances", _instances)
