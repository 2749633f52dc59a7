"""The parts of the shell scripts for switches and instances' machines. None holds a node's name."""

from collections.abc import Iterable
from ipaddress import IPv4Network

from ryu_apps.inband import bootstrap_rules as rules
from ryu_apps.inband.bootstrap_rules import BFD_MAC, COOKIE
from ryu_apps.openflow.messages import TAKES_ROUTES_GROUP, Cookie, Priority, failover_group

OPENFLOW_PORT = 6653

HEAD = """#!/bin/sh
set -euf
fail() { echo "Error: $*" >&2; exit 2; }
"""
_WATCH_INTERVAL_S = 2
_MIN_RTO_MS = 50  # Above the 40 ms for which Linux delays an acknowledgement.
_OLD_ROUTES_S = 3600
_CONTROLLER_SETTINGS = "max_backoff=1000 inactivity_probe=30000"
_LEARNED = "external-ids:sdn-placement=learned"
_TOOLS = """vsctl() { ovs-vsctl --timeout=60 "$@"; }
ofctl() { ovs-ofctl -O OpenFlow13 "$@"; }
"""


def address_check(subnet: IPv4Network) -> str:
    """Check $address, and take off its prefix length if it has one."""
    first, last = int(subnet[1]), int(subnet[-2])
    return f"""address=${{address%/{subnet.prefixlen}}}
echo "$address" | awk -F. '/^((0|[1-9][0-9]*)\\.)+(0|[1-9][0-9]*)$/ &&
  NF == 4 && $2 < 256 && $3 < 256 && $4 < 256 {{
  number = (($1 * 256 + $2) * 256 + $3) * 256 + $4; fits = number >= {first} && number <= {last}
}} END {{ exit !(fits && NR == 1) }}' || fail "$address is not an address in the control subnet, {subnet}."
"""


def address_setup(subnet: IPv4Network, device: str) -> str:
    return f"""ip address replace "$address/{subnet.prefixlen}" dev "${device}" noprefixroute
ip link set dev "${device}" up
# By default, TCP waits 200 ms to resend what a failed link has lost. BBR would pace messages.
ip route replace {subnet} dev "${device}" src "$address" rto_min {_MIN_RTO_MS}ms congctl reno
"""


VETH_CHECKSUMS = """# Open vSwitch's userspace datapath passes on the unfinished checksums that a veth leaves.
if ip -details link show dev "$interface" | grep -q '^ *veth'; then
  ethtool -K "$interface" tx off >/dev/null || echo "Warning: $interface still offloads checksums." >&2
fi
"""


def switch_arguments(subnet: IPv4Network, controllers: Iterable[str]) -> str:
    """Read the bridge, the address and the control ports from the arguments, and check them."""
    return f"""{_TOOLS}watch=
[ "${{1:-}}" != --watch ] || {{ watch=yes; shift; }}
[ $# -ge 3 ] || fail "Usage: $0 [--watch] BRIDGE ADDRESS INTERFACE...
Name each interface that leads to a switch or a controller, and none that leads to hosts."
bridge=$1 address=$2
shift 2
{address_check(subnet)}case " {" ".join(controllers)} " in
  *" $address "*) fail "$address is a controller's address." ;;
esac
bridges=$(vsctl list-br)
echo "$bridges" | grep -qxF -- "$bridge" || fail "Open vSwitch has no bridge $bridge."
present=$(vsctl list-ifaces "$bridge") queries=
for interface; do
  echo "$present" | grep -qxF -- "$interface" ||
    fail "$bridge has no interface $interface. Add it with: ovs-vsctl add-port $bridge $interface"
  queries="$queries -- --if-exists get Interface $interface ofport"
done
# An interface that doesn't exist yet has no port number.
control_ports() {{ vsctl $queries | awk '$1 + 0 > 0 && !seen[$1]++'; }}
link_ports=$(control_ports | xargs)
for interface; do
  # Not every kind of interface is one of the kernel's.
  ip link set dev "$interface" up 2>/dev/null || [ "$(vsctl get Interface "$interface" ofport)" != -1 ] ||
    echo "Warning: $interface doesn't exist now." >&2
done
# Left to itself, Open vSwitch may change the id and the bridge's MAC address when a port is added.
dpid=$(vsctl get Bridge "$bridge" datapath_id | tr -d '"')
mac=$(vsctl get Interface "$bridge" mac_in_use)
[ "$mac" != '[]' ] || fail "$bridge is not running. Is ovs-vswitchd?"
vsctl set Bridge "$bridge" "other-config:hwaddr=$mac" "other-config:datapath-id=$dpid"
"""


def switch_constants(bridge: str, dpid: str, address: str, ports: list[int], link_ports: list[int]) -> str:
    """The same from a map. `bridge` is quoted already."""
    return f"""{_TOOLS}watch=
case ${{1:-}} in watch | --watch) watch=yes ;; esac
bridge={bridge} address={address} dpid={dpid} link_ports="{" ".join(map(str, link_ports))}"
control_ports() {{ echo {" ".join(map(str, ports))}; }}
"""


def connections(controllers: Iterable[str], method: str) -> str:
    targets = [f"{method}:{address}:{OPENFLOW_PORT}" for address in controllers]
    rows = ",".join(f"@c{index}" for index in range(len(targets)))
    creations = "".join(
        f" \\\n  -- --id=@c{index} create Controller target='\"{target}\"' {_CONTROLLER_SETTINGS}"
        for index, target in enumerate(targets)
    )
    return f"""# A controller that was learned from its beacons stays while it is connected.
learned=
for row in $(vsctl --bare --columns=_uuid find Controller is_connected=true {_LEARNED}); do
  case $(vsctl get Bridge "$bridge" controller) in *"$row"*) ;; *) continue ;; esac
  case $(vsctl get Controller "$row" target | tr -d '"') in
    {" | ".join(targets)}) ;;
    {method}:*) learned=$learned,$row ;;
  esac
done
# Without disable-in-band, hidden NORMAL rules would flood control traffic round loops.
vsctl set Bridge "$bridge" fail_mode=secure protocols=OpenFlow13 "other-config:datapath-id=$dpid" \\
  other-config:disable-in-band=true "controller={rows}$learned"{creations} >/dev/null
"""


def bfd(interval_ms: int) -> str:
    # Without the address, the port would take hosts' own BFD packets for its neighbour's.
    on = f"bfd:enable=true bfd:min_tx={interval_ms} bfd:min_rx={interval_ms} "
    on += f"bfd:bfd_remote_dst_mac='\"{BFD_MAC}\"'"
    return f"""for interface in $(vsctl list-ifaces "$bridge"); do
  case " $link_ports " in
    *" $(vsctl get Interface "$interface" ofport) "*)
      vsctl set Interface "$interface" {on if interval_ms else "bfd:enable=false"} ;;
    *) case $(vsctl get Interface "$interface" bfd) in
      *{BFD_MAC}*) vsctl clear Interface "$interface" bfd ;;
    esac ;;
  esac
done
"""


# A switch that a map's script has set up keeps those routes until the controllers have installed theirs.
WITHOUT_MAP = f"""routes() {{
  ofctl --no-stats --no-names dump-flows "$bridge" table=0,{COOKIE}/-1 |
    awk '/ priority=({Priority.BOOTSTRAP:d}|{Priority.DETOUR:d}),/ {{
      sub(/{COOKIE}/, "cookie={Cookie.CONTROL_ROUTE:#x},hard_timeout={_OLD_ROUTES_S}"); print }}'
}}
prepare() {{
  for port in $ports; do ofctl mod-port "$bridge" "$port" packet-in; done
  [ "$(vsctl get Bridge "$bridge" datapath_type)" = netdev ] || return 0
  # On the userspace datapath, frames also reach this machine's kernel, which must ignore them.
  internal=$(vsctl --bare --columns=name find Interface type=internal | xargs)
  for interface in $(vsctl list-ifaces "$bridge"); do
    case " $internal " in *" $interface "*) continue ;; esac
    [ -e "/proc/sys/net/ipv4/conf/$interface" ] || continue
    {{ ip link set dev "$interface" arp off && echo 1 >"/proc/sys/net/ipv4/conf/$interface/rp_filter"; }} ||
      echo "Warning: the kernel may answer frames on $interface." >&2
  done
}}
"""


def seed_routes(seeds: Iterable[str], controller_port: int | None) -> str:
    mark = f'ofctl mod-port "$bridge" {controller_port} no-packet-in' if controller_port else ":"
    return f"""routes() {{
  cat <<'RULES'
{_lines(seeds)}RULES
}}
# The app sends no host's frame to a port that is marked so.
prepare() {{ {mark}; }}
"""


def installation(subnet: IPv4Network, has_bfd: bool, method: str) -> str:
    """It needs the functions control_ports, prepare and routes."""
    first_group = failover_group(0)
    return f"""groups() {{
  echo add_or_mod {rules.LIVE_GROUP}
  for port in $ports; do
    group=$(({first_group} + port))
    echo "add_or_mod {rules.PORT_GROUP}"
  done
}}
own_groups() {{
  ofctl --no-names dump-groups "$bridge" | awk -F '[=,]' '$2 >= {first_group} && $2 < {failover_group(2**16)}'
}}
rules() {{
  echo delete table=0,{COOKIE}/-1
  routes
  flood=
  for port in $ports; do
    group=$(({first_group} + port)) flood=$flood,output:$port
    cat <<RULES
{_lines(rules.port_rules(subnet))}RULES
  done
  cat <<RULES
{_lines(rules.switch_rules(subnet, has_bfd))}RULES
}}
install() {{
ports=$(control_ports | xargs)
prepare
{address_setup(subnet, "bridge")}groups | ofctl add-groups "$bridge" -
# A bundle replaces the rules in one step.
all_rules=$(rules)
ofctl --bundle add-flows "$bridge" - <<RULES
$all_rules
RULES
for group in $(own_groups | awk -F '[=,]' '$2 != {TAKES_ROUTES_GROUP} {{ print $2 }}'); do
  case " $ports " in
    *" $((group - {first_group})) "*) ;;
    *) ofctl del-groups "$bridge" "group_id=$group" ;;
  esac
done
}}
# The rules come last, because setting the first controller empties the flow table.
install
[ -n "$watch" ] || exit 0

# Without these rules no controller can reach the switch, so only the switch can restore them.
own_rules() {{
  ofctl --no-stats dump-flows "$bridge" table=0,{COOKIE}/-1 | grep -v "hard_timeout=[^(]* actions="
}}
installed() {{ {{ own_rules; own_groups; control_ports; }} | sort | cksum; }}
# Rules that were deleted just after their installation must not be taken for unwanted.
note_wanted() {{
  wanted=$(installed) ports=$(control_ports | xargs)
  [ "$(own_rules | grep -c .)" = "$(rules | grep -c '^{COOKIE},')" ] || wanted=
}}
learn_controllers() {{
  for heard in $(ofctl --no-stats dump-flows "$bridge" table={rules.REVERSE_PATH_TABLE},{COOKIE}/-1 |
    sed -n 's/.*nw_dst=\\([0-9.]*\\) .*/\\1/p'); do
    target={method}:$heard:{OPENFLOW_PORT}
    known=$(vsctl get-controller "$bridge") || return
    echo "$known" | grep -qxF "$target" && continue
    echo "Adding the controller at $heard to $bridge." >&2
    vsctl --id=@new create Controller "target=\\"$target\\"" {_CONTROLLER_SETTINGS} {_LEARNED} \\
      -- add Bridge "$bridge" controller @new >/dev/null
  done
}}
set +e
note_wanted
while sleep {_WATCH_INTERVAL_S}; do
  learn_controllers
  [ "$(installed)" != "$wanted" ] || continue
  echo "Restoring the bootstrap rules and groups of $bridge." >&2
  (set -e; install)
  [ $? != 0 ] || note_wanted
done
"""


def _lines(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)
