"""One shell script for each kind of machine, which holds its files, installs them and starts its services."""

from collections.abc import Mapping
from importlib.resources import files

from ryu_apps.inband.etcd_cluster import DATA_FOLDER, Member
from sdnplace.deployment.certificates import AUTHORITY, SWITCH, SWITCH_AUTHORITY

CONFIG_FOLDER = "/etc/sdn-placement"
_ETCD_UNIT = "etcd-in-band.conf"
UNITS = "sdn-placement.service", "sdn-placement-address.service", "sdn-placement-switch.service", _ETCD_UNIT

_USER = "sdn-placement"
_PROGRAMS = "/opt/sdn-placement/bin"
_SDNPLACE = f"{_PROGRAMS}/sdnplace"
_SWITCH_TLS_FOLDER = "/etc/openvswitch/sdn-placement"
_UNIT_FOLDER = "/etc/systemd/system"

_START = """#!/bin/sh
# Run as root: sh FILE {usage}
# Without arguments, it uses those of its last run on this machine.
set -eu
fail() {{ echo "Error: $1" >&2; exit 2; }}
ARGUMENTS=$*
[ -n "$ARGUMENTS" ] || [ ! -f /etc/default/{service} ] || . /etc/default/{service}
case $ARGUMENTS in
  "" | *[!A-Za-z0-9_./:\\ -]*) fail "Give {usage}, in letters, digits and _./:- only." ;;
esac
[ "$(id -u)" = 0 ] || fail "Run this as root."
# put PATH MODE OWNER GROUP, from standard input.
put() {{
  mkdir -p "$(dirname "$1")"
  (umask 077; cat >"$1.new")
  chown "$3:$4" "$1.new"
  chmod "$2" "$1.new"
  mv "$1.new" "$1"
}}
umask 022
"""

# An instance that is drained already, or alone, is left so.
_DRAIN = f"""config_files=$(printf ' --config-file %s' {CONFIG_FOLDER}/*.conf) drained=
if systemctl is-active --quiet sdn-placement; then
  drained=$({_SDNPLACE} status --json $config_files | {_PROGRAMS}/python -c '
import json, sys
state = json.loads(sys.stdin.read() or sys.exit())
ready = [one["name"] for one in state["instances"] if not one["is_drained"]]
print(state["instance"] if state["instance"] in ready and len(ready) > 1 else "")')
fi
[ -z "$drained" ] || {_SDNPLACE} drain --timeout 60 $config_files -- "$drained" ||
  echo "Warning: restarting without a handover." >&2"""
_UNDRAIN = f"""tries=0
until [ -z "$drained" ] || said=$({_SDNPLACE} drain --undo $config_files -- "$drained" 2>&1); do
  [ $((tries += 1)) -lt 30 ] || fail "$drained is still drained. $said"
  sleep 2
done
[ -z "$drained" ] || echo "$said\""""


def unit(name: str) -> str:
    return files(__package__).joinpath("units").joinpath(name).read_text()


def tls_settings(has_etcd: bool) -> tuple[dict[str, str], dict[str, str]]:
    """Return the framework's keys and ours, for the certificates as the installer places them."""
    certificate, key = f"{CONFIG_FOLDER}/controller.pem", f"{CONFIG_FOLDER}/controller.key"
    framework = {"ctl_cert": certificate, "ctl_privkey": key, "ca_certs": f"{CONFIG_FOLDER}/switch-ca.pem"}
    etcd = {"etcd_ca_file": f"{CONFIG_FOLDER}/ca.pem", "etcd_cert_file": certificate, "etcd_key_file": key}
    return {"ofp_ssl_listen_port": "6653", **framework}, etcd if has_etcd else {}


def switch_installer(script: str, certificates: Mapping[str, str]) -> str:
    service = "sdn-placement-switch"
    lines = [_START.format(usage="BRIDGE ADDRESS INTERFACE...", service=service)]
    if certificates:
        names = f"{SWITCH}.key", f"{SWITCH}.pem", f"{AUTHORITY}.pem"
        lines += [_put(f"{_SWITCH_TLS_FOLDER}/{name}", certificates[name], "600") for name in names]
        lines.append(
            "ovs-vsctl --timeout=60 set-ssl " + " ".join(f"{_SWITCH_TLS_FOLDER}/{one}" for one in names)
        )
    lines += [
        *_script_and_unit(service, script),
        "systemctl daemon-reload",
        f"systemctl enable --quiet {service}",
        f"systemctl restart {service}",
    ]
    return "\n".join(lines) + "\n"


def controller_installer(
    address: str,
    script: str,
    config: str,
    member: Member | None,
    uses_tls: bool,
    certificates: Mapping[str, str],
) -> str:
    service = "sdn-placement-address"
    lines = [
        _START.format(usage="INTERFACE", service=service),
        f'ARGUMENTS="${{ARGUMENTS% {address}}} {address}"',
        f'[ -x {_SDNPLACE} ] || fail "Install the package in /opt/sdn-placement first."',
        *(['id etcd >/dev/null 2>&1 || fail "Install the package etcd-server first."'] if member else []),
        f"id {_USER} >/dev/null 2>&1 || useradd --system --user-group {_USER}",
        *_script_and_unit(service, script),
    ]
    if certificates:
        authority = certificates[f"{AUTHORITY}.pem"]
        own = {"ca.pem": authority, "switch-ca.pem": certificates.get(f"{SWITCH_AUTHORITY}.pem", authority)}
        own |= {f"controller.{kind}": certificates[f"{address}.{kind}"] for kind in ("pem", "key")}
        lines += [_put(f"{CONFIG_FOLDER}/{name}", text, "640", f"root {_USER}") for name, text in own.items()]
    lines += [
        _put(f"{CONFIG_FOLDER}/network.conf", config, "640", f"root {_USER}"),
        f"{_SDNPLACE} check-config {CONFIG_FOLDER}/*.conf >/dev/null",
        f"ln -sf {_SDNPLACE} /usr/local/bin/",
        _put(f"{_UNIT_FOLDER}/sdn-placement.service", unit("sdn-placement.service")),
        *([_put(f"{_UNIT_FOLDER}/etcd.service.d/{_ETCD_UNIT}", unit(_ETCD_UNIT))] if member else []),
        "systemctl daemon-reload",
        f"systemctl enable --quiet {service} sdn-placement",
        _DRAIN,
        f"systemctl restart {service} sdn-placement",
        *(_etcd_lines(member, uses_tls, certificates) if member else []),
        _UNDRAIN,
    ]
    return "\n".join(lines) + "\n"


def _etcd_lines(member: Member, uses_tls: bool, certificates: Mapping[str, str]) -> list[str]:
    settings = "/etc/default/etcd"
    own = {
        "ca.pem": f"{AUTHORITY}.pem",
        "etcd.pem": f"{member.address}.pem",
        "etcd.key": f"{member.address}.key",
    }
    join = [
        f"if [ ! -d {DATA_FOLDER}/member ]; then",
        f"  {_SDNPLACE} etcd-members --join {settings} $config_files",
        "fi",
    ]
    # The list of members is left out, because joining rewrites it, and only a first start reads it.
    digest = f"$(cat {settings} /etc/etcd/*.pem 2>/dev/null | grep -v ^ETCD_INITIAL_CLUSTER | cksum)"
    return [
        f"before={digest}",
        f"if [ -f {settings} ] && ! grep -q {DATA_FOLDER} {settings}; then",
        f"  cp -p {settings} {settings}.before-sdn-placement",
        "fi",
        *(
            _put(f"/etc/etcd/{name}", certificates[own[name]], "600", "etcd etcd")
            for name in own
            if certificates
        ),
        _put(settings, member.environment_file(uses_tls)),
        *(join if member.joins else []),
        "systemctl enable --quiet etcd",
        f'if [ "$before" = "{digest}" ] && [ -d {DATA_FOLDER}/member ]; then',
        "  systemctl start etcd",
        "else",
        "  systemctl restart etcd",
        "fi",
    ]


def _script_and_unit(service: str, script: str) -> list[str]:
    """The script runs once by itself, so that a mistake in the arguments shows here and is not stored."""
    return [
        _put(f"/usr/local/sbin/{service}", script, "755"),
        f"/usr/local/sbin/{service} $ARGUMENTS",
        f'echo "ARGUMENTS=\\"$ARGUMENTS\\"" | put /etc/default/{service} 644 root root',
        _put(f"{_UNIT_FOLDER}/{service}.service", unit(f"{service}.service")),
    ]


def _put(path: str, text: str, mode: str = "644", owner_and_group: str = "root root") -> str:
    """The shell expands nothing in the text, and no line of it can end it."""
    end = "END_OF_FILE"
    while end in text:
        end += "_"
    return f"put {path} {mode} {owner_and_group} <<'{end}'\n{text.rstrip()}\n{end}"
