#!/bin/sh
set -eu
interface=${1:?Name the interface that leads to the switch.}
ip address replace 192.0.2.252/24 dev "$interface" noprefixroute
ip link set "$interface" up
# By default, TCP waits 200 ms to resend what a failed link has lost. BBR would pace messages.
ip route replace 192.0.2.0/24 dev "$interface" src 192.0.2.252 rto_min 50ms congctl reno
