#!/bin/sh
set -eu
bridge=br0
# Without disable-in-band, hidden NORMAL rules would flood control traffic round loops.
ovs-vsctl --timeout=60 set Bridge "$bridge" fail_mode=secure protocols=OpenFlow13 \
  other-config:datapath-id=0000000000000003 \
  other-config:disable-in-band=true controller=@c0,@c1,@c2 \
  -- --id=@c0 create Controller target='"tcp:172.16.255.254:6653"' max_backoff=1000 inactivity_probe=30000 \
  -- --id=@c1 create Controller target='"tcp:172.16.255.253:6653"' max_backoff=1000 inactivity_probe=30000 \
  -- --id=@c2 create Controller target='"tcp:172.16.255.252:6653"' max_backoff=1000 inactivity_probe=30000 >/dev/null
install() {
# The app sends no host's frame to a port that is marked so.
ovs-ofctl -O OpenFlow13 mod-port "$bridge" 2 no-packet-in
ip address replace 172.16.0.3/16 dev "$bridge" noprefixroute
ip link set "$bridge" up
# By default, TCP waits 200 ms to resend what a failed link has lost. BBR would pace messages.
ip route replace 172.16.0.0/16 dev "$bridge" src 172.16.0.3 rto_min 50ms congctl reno
ovs-ofctl -O OpenFlow13 add-groups "$bridge" - <<'GROUPS'
add_or_mod group_id=1396965379,type=ff,bucket=watch_port:3,actions=output:3,bucket=watch_port:4,actions=push_vlan:0x8100,set_field:4102->vlan_vid,load:0->NXM_OF_IN_PORT[],output:4
add_or_mod group_id=1396965380,type=ff,bucket=watch_port:4,actions=output:4,bucket=watch_port:3,actions=push_vlan:0x8100,set_field:4103->vlan_vid,load:0->NXM_OF_IN_PORT[],output:3
GROUPS
ovs-ofctl -O OpenFlow13 add-flows "$bridge" - <<'RULES'
cookie=0x53444e5000000003,priority=45000,reg7=0,ip,nw_src=172.16.0.0/16,actions=drop
cookie=0x53444e5000000003,priority=45000,reg7=0,arp,arp_spa=172.16.0.0/16,actions=drop
cookie=0x53444e5000000003,priority=45000,reg7=0,ip,nw_dst=172.16.0.0/16,actions=drop
cookie=0x53444e5000000003,priority=45000,reg7=0,arp,arp_tpa=172.16.0.0/16,actions=drop
cookie=0x53444e5000000003,priority=46000,reg7=0,in_port=LOCAL,ip,nw_src=172.16.0.0/16,actions=set_field:1->reg7,resubmit(,201),resubmit(,0)
cookie=0x53444e5000000003,priority=46000,reg7=0,in_port=LOCAL,arp,arp_spa=172.16.0.0/16,actions=set_field:1->reg7,resubmit(,201),resubmit(,0)
cookie=0x53444e5000000003,priority=46000,reg7=0,in_port=3,ip,nw_src=172.16.0.0/16,actions=set_field:1->reg7,resubmit(,201),resubmit(,0)
cookie=0x53444e5000000003,priority=46000,reg7=0,in_port=3,arp,arp_spa=172.16.0.0/16,actions=set_field:1->reg7,resubmit(,201),resubmit(,0)
cookie=0x53444e5000000003,priority=46000,reg7=0,in_port=2,ip,nw_src=172.16.0.0/16,actions=set_field:1->reg7,resubmit(,201),resubmit(,0)
cookie=0x53444e5000000003,priority=46000,reg7=0,in_port=2,arp,arp_spa=172.16.0.0/16,actions=set_field:1->reg7,resubmit(,201),resubmit(,0)
cookie=0x53444e5000000003,priority=46000,reg7=0,in_port=4,ip,nw_src=172.16.0.0/16,actions=set_field:1->reg7,resubmit(,201),resubmit(,0)
cookie=0x53444e5000000003,priority=46000,reg7=0,in_port=4,arp,arp_spa=172.16.0.0/16,actions=set_field:1->reg7,resubmit(,201),resubmit(,0)
cookie=0x53444e5000000003,priority=39000,reg7=1/1,actions=drop
cookie=0x53444e5000000003,priority=44000,reg7=1/1,dl_vlan=1,actions=output:3
cookie=0x53444e5000000003,priority=44000,reg7=1/1,dl_vlan=2,actions=output:4
cookie=0x53444e5000000003,priority=44000,reg7=1/1,dl_vlan=3,actions=output:4
cookie=0x53444e5000000003,priority=44000,reg7=1/1,dl_vlan=4,actions=output:3
cookie=0x53444e5000000003,priority=44000,reg7=1/1,dl_vlan=5,actions=pop_vlan,load:0->NXM_OF_IN_PORT[],resubmit(,0)
cookie=0x53444e5000000003,priority=44000,reg7=1/1,dl_vlan=8,actions=pop_vlan,load:0->NXM_OF_IN_PORT[],resubmit(,0)
cookie=0x53444e5000000003,priority=43100,reg7=1/1,udp,dl_dst=ff:ff:ff:ff:ff:ff,tp_dst=0xc000/0xe000,nw_dst=255.255.255.255,actions=learn(table=0,priority=43200,hard_timeout=5,cookie=0x53444e5000000003,eth_type=0x800,nw_proto=17,ip_src,ip_dst,udp_dst),learn(table=200,priority=40500,hard_timeout=5,cookie=0x53444e5000000003,eth_type=0x800,ip_dst=ip_src,output:NXM_OF_IN_PORT[]),learn(table=201,priority=40500,hard_timeout=16,cookie=0x53444e5000000003,eth_type=0x800,ip_dst=ip_src,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31]),learn(table=201,priority=40500,hard_timeout=16,cookie=0x53444e5000000003,eth_type=0x806,arp_tpa=ip_src,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31]),dec_ttl,output:3,output:4,move:ip_src->ip_dst,set_field:172.16.0.3->ip_src,in_port
cookie=0x53444e5000000003,priority=43000,reg7=1/1,udp,dl_dst=ff:ff:ff:ff:ff:ff,tp_dst=0xc000/0xe000,actions=learn(table=201,priority=40500,hard_timeout=16,cookie=0x53444e5000000003,eth_type=0x800,ip_dst=ip_src,ip_src=ip_dst,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31]),learn(table=201,priority=40500,hard_timeout=16,cookie=0x53444e5000000003,eth_type=0x806,arp_tpa=ip_src,arp_spa=ip_dst,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31]),dec_ttl,resubmit(,200)
cookie=0x53444e5000000003,priority=43100,reg7=1/1,udp,dl_dst=ff:ff:ff:ff:ff:ff,tp_dst=0xe000/0xe000,nw_dst=255.255.255.255,actions=learn(table=0,priority=43200,hard_timeout=5,cookie=0x53444e5000000003,eth_type=0x800,nw_proto=17,ip_src,ip_dst,udp_dst),learn(table=200,priority=40500,hard_timeout=5,cookie=0x53444e5000000003,eth_type=0x800,ip_dst=ip_src,output:NXM_OF_IN_PORT[]),learn(table=201,priority=40500,hard_timeout=16,cookie=0x53444e5000000003,eth_type=0x800,ip_dst=ip_src,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31]),learn(table=201,priority=40500,hard_timeout=16,cookie=0x53444e5000000003,eth_type=0x806,arp_tpa=ip_src,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31]),learn(table=201,priority=42000,hard_timeout=4,cookie=0x53444e5000000003,eth_type=0x800,ip_dst=ip_src,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31],load:1->NXM_NX_REG7[1]),learn(table=201,priority=42000,hard_timeout=4,cookie=0x53444e5000000003,eth_type=0x806,arp_tpa=ip_src,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31],load:1->NXM_NX_REG7[1]),dec_ttl,output:3,output:4,move:ip_src->ip_dst,set_field:172.16.0.3->ip_src,in_port
cookie=0x53444e5000000003,priority=43000,reg7=1/1,udp,dl_dst=ff:ff:ff:ff:ff:ff,tp_dst=0xe000/0xe000,actions=learn(table=201,priority=40500,hard_timeout=16,cookie=0x53444e5000000003,eth_type=0x800,ip_dst=ip_src,ip_src=ip_dst,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31]),learn(table=201,priority=40500,hard_timeout=16,cookie=0x53444e5000000003,eth_type=0x806,arp_tpa=ip_src,arp_spa=ip_dst,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31]),learn(table=201,priority=42000,hard_timeout=4,cookie=0x53444e5000000003,eth_type=0x800,ip_dst=ip_src,ip_src=ip_dst,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31],load:1->NXM_NX_REG7[1]),learn(table=201,priority=42000,hard_timeout=4,cookie=0x53444e5000000003,eth_type=0x806,arp_tpa=ip_src,arp_spa=ip_dst,load:NXM_OF_IN_PORT[]->NXM_NX_REG7[16..31],load:1->NXM_NX_REG7[1]),dec_ttl,resubmit(,200)
cookie=0x53444e5000000003,priority=40500,reg7=0x30001,actions=group:1396965379
cookie=0x53444e5000000003,priority=42000,reg7=0x30003,actions=group:1396965379
cookie=0x53444e5000000003,priority=40500,reg7=0x20001,actions=output:2
cookie=0x53444e5000000003,priority=42000,reg7=0x20003,actions=output:2
cookie=0x53444e5000000003,priority=40500,reg7=0x40001,actions=group:1396965380
cookie=0x53444e5000000003,priority=42000,reg7=0x40003,actions=group:1396965380
cookie=0x53444e5000000003,priority=40000,ip,nw_dst=172.16.0.1,actions=group:1396965379
cookie=0x53444e5000000003,priority=40000,arp,arp_tpa=172.16.0.1,actions=group:1396965379
cookie=0x53444e5000000003,priority=40000,ip,nw_dst=172.16.0.2,actions=group:1396965379
cookie=0x53444e5000000003,priority=40000,arp,arp_tpa=172.16.0.2,actions=group:1396965379
cookie=0x53444e5000000003,priority=40000,ip,nw_dst=172.16.0.3,actions=output:LOCAL
cookie=0x53444e5000000003,priority=40000,arp,arp_tpa=172.16.0.3,actions=output:LOCAL
cookie=0x53444e5000000003,priority=40000,ip,nw_dst=172.16.0.4,actions=group:1396965380
cookie=0x53444e5000000003,priority=40000,arp,arp_tpa=172.16.0.4,actions=group:1396965380
cookie=0x53444e5000000003,priority=40000,ip,nw_dst=172.16.255.254,actions=group:1396965379
cookie=0x53444e5000000003,priority=40000,arp,arp_tpa=172.16.255.254,actions=group:1396965379
cookie=0x53444e5000000003,priority=40000,ip,nw_dst=172.16.255.253,actions=group:1396965379
cookie=0x53444e5000000003,priority=40000,arp,arp_tpa=172.16.255.253,actions=group:1396965379
cookie=0x53444e5000000003,priority=40000,ip,nw_dst=172.16.255.252,actions=output:2
cookie=0x53444e5000000003,priority=40000,arp,arp_tpa=172.16.255.252,actions=output:2
RULES
}
# The rules come last, because setting the first controller empties the flow table.
if [ "${1:-}" != watch ]; then
  ovs-ofctl -O OpenFlow13 del-flows "$bridge" cookie=0x53444e5000000003/-1
  install
  exit
fi
# Without these rules no controller can reach the switch, so only the switch can restore them.
installed() {
  { ovs-ofctl -O OpenFlow13 --no-stats dump-flows "$bridge" cookie=0x53444e5000000003/-1 |
    grep -v "hard_timeout=[^(]* actions="
    ovs-ofctl -O OpenFlow13 dump-groups "$bridge" | grep type=ff; } | sort | cksum
}
set +e
wanted=
while sleep 2; do
  [ "$(installed)" != "$wanted" ] || continue
  [ -z "$wanted" ] || echo "Restoring the bootstrap rules and groups of $bridge." >&2
  (set -e; install)
  [ $? != 0 ] || wanted=$(installed)
done
