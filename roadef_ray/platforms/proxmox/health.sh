# shellcheck shell=bash disable=SC2016,SC2034,SC2154

has_ceph=''
declare -A uptime=()

# Prints the votes that are left without these nodes, if they are no majority.
lost_quorum() {
    local node present=()
    for node in "${!node_state[@]}"; do
        [[ ${node_state[$node]} =~ ^(online|in\ maintenance)$ ]] || continue
        [[ " $* " == *" $node "* ]] || present+=("$node")
    done
    query '
        my ($count, @present) = @ARGV;
        my %votes = map { $_->{node} => $_->{quorum_votes} // 1 } @{get("/cluster/config/nodes") || []};
        my $device = get("/cluster/config/qdevice") || {};
        my $extra = !%$device ? 0 : $device->{Algorithm} =~ /lms/i ? $count - 1 : 1;
        my $all = (%votes ? sum0(values %votes) : $count) + $extra;
        my $left = sum0(map { $votes{$_} // 1 } @present) + ($device->{State} eq "Connected" ? $extra : 0);
        print "$left of $all votes" if 2 * $left <= $all' "${#node_state[@]}" "${present[@]}" 2>/dev/null
}

# Without quorum, HA's watchdog resets every node that runs one of its guests.
check_quorum() {
    local votes
    votes=$(lost_quorum "$@") || stop "cannot count the votes"
    [[ $votes ]] || return 0
    ((${#is_managed[@]} == 0)) || stop "without $*, the cluster has $votes and loses its quorum," \
        "so HA would reset the other nodes; take fewer down at once, or add a QDevice"
    say "warning: without $*, the cluster has $votes and no quorum; guests run on, but none can start"
}

check_rounds() {
    local round=$round down first_batch last_batch
    for (( ; round < rounds; round++)); do
        enter_round
        check_quorum "${down[@]}"
    done
}

# Fails where there is no Ceph.
ceph_ailments() {
    query '
        my $status = get("/cluster/ceph/status") or exit 1;
        row("Ceph has $_->{count} placement groups that are $_->{state_name}")
            for grep { $_->{state_name} !~ /active/ || $_->{state_name} =~ /degraded|undersized|stale/ }
            @{$status->{pgmap}{pgs_by_state}};
        row("Ceph reports $_") for grep { $status->{health}{checks}{$_} } qw(MON_DOWN OSD_DOWN)' 2>/dev/null
}

uptime_of() { query 'print int((get(@ARGV) or exit 1)->{uptime})' "/nodes/$1/status" 2>/dev/null; }

# A node that shuts down stays online for a while, but soon answers no more.
ailments() {
    local node storage lines
    found=() uptime=()
    if ! answer=$(resources 2>/dev/null); then
        found=("the cluster does not answer")
        return 0
    fi
    read_resources
    for node; do
        if [[ ${node_state[$node]:-gone} != @(online|"${exported_node_state[$node]}") ]]; then
            found+=("$node is ${node_state[$node]:-gone}")
        elif ! uptime[$node]=$(uptime_of "$node"); then
            found+=("$node does not answer")
        else
            for storage in ${exported_storages[$node]}; do
                [[ ${storages[$node]:-} == *" $storage="* ]] || found+=("$node lacks its storage $storage")
            done
        fi
    done
    if lines=$(ceph_ailments); then
        has_ceph=yes
        if [[ $lines ]]; then mapfile -t -O "${#found[@]}" found <<<"$lines"; fi
    elif [[ $has_ceph ]]; then
        found+=("Ceph does not answer")
    fi
}

boot_mark() { printf -v answer '%(%s)T' -1; }

has_rebooted() {
    local now
    printf -v now '%(%s)T' -1
    [[ ${uptime[$1]:-} ]] && ((${uptime[$1]} < now - $2))
}

require_consent_of_ceph() {
    local node disks=()
    [[ $has_ceph ]] || return 0
    for node; do mapfile -t -O "${#disks[@]}" disks < <(ceph osd ls-tree "$node" 2>/dev/null); done
    if ((${#disks[@]})) && ! ceph osd ok-to-stop "${disks[@]}" &>/dev/null; then
        stop "Ceph cannot do without the disks of $*; see: ceph osd ok-to-stop ${disks[*]}"
    fi
    ceph mon ok-to-stop "$@" &>/dev/null ||
        stop "Ceph cannot do without the monitors of $*; see: ceph mon ok-to-stop $*"
}

take_down() {
    wait_until_calm 0 ailments "$@"
    check_quorum "$@"
    require_consent_of_ceph "$@"
}
