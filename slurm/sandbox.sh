#!/usr/bin/env bash
# A real SLURM on this machine, for trying sites and for tests.
#
#   eval "$(slurm/sandbox.sh start)"             three nodes that share this host's loopback
#   eval "$(slurm/sandbox.sh start --hosts 3)"   each node a host of its own; needs root
#   slurm/sandbox.sh on n2 COMMAND...            run a command on one of those hosts
#   slurm/sandbox.sh cut n2 | restore n2         pull out its cables, or put them back
#   slurm/sandbox.sh lose n2                     switch it off
#   slurm/sandbox.sh stop
#
# Hosts have their own names, processes and network, and share the files. They and this machine,
# their login node, are on the network $SANDBOX_INTERFACE, which has no route out. Only they are on
# ipogif0. The nodes' 24 cores and 64 GB are pretended.
#
# It needs Debian's slurmctld, slurmd, slurm-client, munge, slurm-wlm-torque and iproute2.
# To run a second sandbox, set SANDBOX_DIR to a short path without spaces.
set -euo pipefail

dir=${SANDBOX_DIR:-/tmp/texture-dask-slurm-$UID}
export SLURM_CONF=$dir/slurm.conf
PATH=$PATH:/usr/sbin
node_size="CPUs=24 RealMemory=64000"
partition="PartitionName=workq Nodes=ALL Default=YES MaxTime=24:00:00 State=UP"

fail() {
    echo "sandbox.sh: $*" >&2
    exit 1
}

within() {
    local deadline=$((SECONDS + $1))
    shift
    until "$@"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.2
    done
}

# A pid file can outlive its daemon, so a process counts only if it uses this sandbox's settings.
daemons() {
    local file pid
    for file in "$dir"/*.pid; do
        pid=$(cat "$file" 2>/dev/null) || continue
        if grep -qsF "$dir/" "/proc/$pid/cmdline"; then echo "$pid"; fi
    done
}

no_daemons() { [[ -z $(daemons) ]]; }
no_jobs() { [[ -z $(timeout 5 squeue --noheader) ]]; }
nodes_are_up() { [[ $(timeout 5 sinfo -h -N -r -t idle,mix,alloc | wc -l) == "$1" ]]; }

free_ports() {
    local port
    until port=$((20000 + SRANDOM % 3000 * 4)) &&
        ! grep -qE ":($(printf '%04X|' $port $((port + 1)) $((port + 2)) $((port + 3)))none) " /proc/net/tcp; do :; done
    echo $port
}

configure() {
    cat >"$SLURM_CONF" <<END
ClusterName=sandbox
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$dir/munge.sock,cred_expire=10
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool-%n
SlurmctldPidFile=$dir/controller.pid
SlurmdPidFile=$dir/%n.pid
SlurmctldLogFile=$dir/controller.log
SlurmdLogFile=$dir/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=500
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=5
END
}

share_this_host() {
    local host node port=${SANDBOX_PORT:-$(free_ports)}
    host=$(hostname -s)
    cat >>"$SLURM_CONF" <<END
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
NodeName=n[1-3] NodeHostname=$host NodeAddr=127.0.0.1 Port=[$((port + 1))-$((port + 3))] $node_size
$partition
END
    slurmctld -c -f "$SLURM_CONF"
    for node in n1 n2 n3; do slurmd -N $node -f "$SLURM_CONF"; done
}

# Making a bridge either succeeds or finds its name taken, so two sandboxes never share a number.
claim_network() {
    local net
    for net in {1..250}; do
        if [[ -z $(ip route show to match "198.18.$net.0/24" | grep -v ^default) ]] &&
            ip link add "sandbox$net" type bridge 2>/dev/null; then
            ip link set "sandbox$net" alias "$dir"
            echo "$net" | tee "$dir/network"
            return
        fi
    done
    fail "no bridge could be made. --hosts needs root."
}

# The first process of a host keeps its namespaces, and all its others end with it.
boot() {
    local name=$1 life='hostname $0; mount --bind $1 /etc/hosts; touch $2; sleep infinity & wait'
    shift
    setsid unshare --uts --mount --pid --fork --mount-proc "$@" \
        bash -ec "$life" "$name" "$dir/hosts" "$dir/$name.up" </dev/null &>"$dir/$name.out" &
    within 10 test -e "$dir/$name.up" || fail "$name did not start: $(cat "$dir/$name.out")"
    xargs <"/proc/$!/task/$!/children" >"$dir/$name.host"
}

pid_of() {
    local pid
    pid=$(cat "$dir/$1.host" 2>/dev/null) && grep -qsF "$dir/" "/proc/$pid/cmdline" && echo "$pid"
}

on() {
    local pid
    pid=$(pid_of "$1") || fail "there is no host $1."
    nsenter --target "$pid" --uts --mount --pid --net --wd="$PWD" "${@:2}"
}

plug() {
    local node=$1 bridge=$2 interface=$3 address=$4
    ip link add "$bridge$node" master "$bridge" up type veth peer name "$interface" netns "$(pid_of "$node")"
    on "$node" ip address add "$address/24" dev "$interface"
    on "$node" ip link set "$interface" up
}

cables() {
    local net
    pid_of "$1" >/dev/null || fail "there is no host $1."
    net=$(<"$dir/network")
    ip link set "sandbox$net$1" "$2"
    ip link set "ipogif$net$1" "$2"
}

make_hosts() {
    local n net
    net=$(claim_network)
    ip link add "ipogif$net" up type bridge
    ip address add "198.18.$net.254/24" dev "sandbox$net"
    ip link set "sandbox$net" up
    # Or else this machine would seek the nodes' own network by its default route.
    ip route add unreachable "198.19.$net.0/24"
    printf '%s\n' "127.0.0.1 localhost" "198.18.$net.254 head" >"$dir/hosts"
    printf '%s\n' "SlurmctldHost=head(198.18.$net.254)" CommunicationParameters=NoCtldInAddrAny >>"$SLURM_CONF"
    for n in $(seq "$1"); do
        echo "198.18.$net.$n n$n" >>"$dir/hosts"
        echo "NodeName=n$n NodeAddr=198.18.$net.$n $node_size" >>"$SLURM_CONF"
    done
    echo "$partition" >>"$SLURM_CONF"
    boot head
    on head slurmctld -c -f "$SLURM_CONF"
    for n in $(seq "$1"); do
        boot "n$n" --net
        on "n$n" ip link set lo up
        plug "n$n" "sandbox$net" "sandbox$net" "198.18.$net.$n"
        plug "n$n" "ipogif$net" ipogif0 "198.19.$net.$n"
        on "n$n" slurmd -f "$SLURM_CONF"
    done
}

remove_hosts() {
    local file net link
    for file in "$dir"/*.host; do
        pid_of "$(basename "$file" .host)" | xargs -r kill -KILL || true
    done
    net=$(<"$dir/network")
    grep -qsxF "$dir" "/sys/class/net/sandbox$net/ifalias" || return 0
    for link in /sys/class/net/{sandbox,ipogif}"$net"{n*,}; do
        ip link delete "${link##*/}" 2>/dev/null || true
    done
    ip route delete unreachable "198.19.$net.0/24" || true
}

start() {
    local program hosts=${1:-}
    for program in mungekey munged slurmctld slurmd sbatch ${hosts:+ip}; do
        command -v "$program" >/dev/null || fail "$program is missing. See the top of this script."
    done
    # The daemons listen on the address that the host name stands for.
    [[ $hosts || $(getent ahostsv4 "$(hostname -s)") == 127.0.0.1\ * ]] ||
        fail "$(hostname -s) must stand for 127.0.0.1 in /etc/hosts, to keep SLURM on loopback."
    if no_daemons; then
        stop
        mkdir -m 755 "$dir" "$dir/state"
        configure
        mungekey --create --keyfile="$dir/munge.key"
        munged --key-file="$dir/munge.key" --socket="$dir/munge.sock" --seed-file="$dir/seed" \
            --pid-file="$dir/munged.pid" --log-file="$dir/munged.log"
        if [[ $hosts ]]; then make_hosts "$hosts"; else share_this_host; fi
    elif [[ ${hosts:-0} != $(find "$dir" -name 'n*.host' | wc -l) ]]; then
        fail "another kind of sandbox is running in $dir. Stop it first."
    fi
    within 30 nodes_are_up "${hosts:-3}" || fail "the nodes did not come up. See the logs in $dir, then stop."
}

stop() {
    [[ -e $dir ]] || return 0
    [[ -O $dir ]] && grep -qsx ClusterName=sandbox "$SLURM_CONF" ||
        fail "$dir is not a sandbox of yours. Set SANDBOX_DIR to a new folder."
    if [[ -e $dir/network ]]; then
        remove_hosts
    elif ! no_daemons; then
        timeout 10 scancel --partition=workq || true
        within 20 no_jobs || true
    fi
    daemons | xargs -r kill
    within 10 no_daemons || daemons | xargs -r kill -KILL
    rm -rf "$dir"
}

case $* in
start | "start --hosts "[1-9])
    start "${3:-}" >&2
    printf 'export SLURM_CONF=%q\n' "$SLURM_CONF"
    [[ -z ${3:-} ]] || echo "export SANDBOX_INTERFACE=sandbox$(<"$dir/network")"
    ;;
"on "*" "*) on "${@:2}" ;;
"cut "*) cables "$2" down ;;
"restore "*) cables "$2" up ;;
"lose "*) cables "$2" down && kill -KILL "$(pid_of "$2")" ;;
stop) stop >&2 ;;
*) fail "usage: sandbox.sh start [--hosts 1-9] | on HOST COMMAND | cut, restore or lose HOST | stop" ;;
esac
