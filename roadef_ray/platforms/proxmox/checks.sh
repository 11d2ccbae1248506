# shellcheck shell=bash disable=SC2016,SC2034,SC2154

switches+=(--allow-devices) allow_devices=''
checked_in=() keeps_connections=() copies=() trusted_until=0
declare -A replicas=() forecast=() trusted=()

gibibytes() { echo "$(($1 >> 30)).$(((($1 >> 20) % 1024) * 10 / 1024))Gi"; }

# Adds up the memory of the batches $1 to $2, from what nodes and guests use now. A node counts
# with its own figure, the sum of its guests or the last forecast, whichever is most.
check_room() {
    local batch move id node moves use most text
    local -A gains
    for node in "${!node_use[@]}"; do forecast[$node]=0; done
    for id in "${!now_node[@]}"; do
        node=${now_node[$id]}
        forecast[$node]=$((${forecast[$node]:-0} + ${now_size[$id]}))
    done
    ((SECONDS < trusted_until)) || trusted=()
    for node in "${!node_use[@]}"; do
        for use in "${node_use[$node]}" "${trusted[$node]:-0}"; do
            if ((use > ${forecast[$node]})); then forecast[$node]=$use; fi
        done
    done
    for ((batch = $1; batch <= $2; batch++)); do
        moves=() gains=()
        for move in $(moves_of "$batch"); do
            node=${targets[move]} id=${ids[move]}
            if ((${now_size[$id]:-0} == 0)) || { ((batch == $1)) && is_under_way "$move"; }; then continue; fi
            moves+=("$move") gains[$node]=yes
            forecast[$node]=$((${forecast[$node]:-0} + ${now_size[$id]}))
        done
        for node in "${!gains[@]}"; do
            use=${forecast[$node]} most=${node_memory[$node]:-0}
            ((most && (use > most || use > ${most_memory[$node]}))) || continue
            text="$node would hold $(gibibytes "$use") of its $(gibibytes "$most") of memory"
            text+=" ($((100 * use / most))%) in batch $batch"
            if ((use > most)); then
                obstacles+=("$text")
            else
                changes+=("$text, well above the ceiling and the plan")
            fi
        done
        for move in "${moves[@]}"; do
            node=${sources[move]}
            forecast[$node]=$((${forecast[$node]:-0} - ${now_size[${ids[move]}]}))
        done
    done
}

# For a while, a node's own figure does not show the guests that have just arrived.
trust_the_forecast() {
    local node
    for node in "${!forecast[@]}"; do trusted[$node]=${forecast[$node]}; done
    trusted_until=$((SECONDS + settle))
}

# A migration to a replica turns the job round, so the nodes that have the disks stay the same.
read_replicas() {
    local vmid nodes id
    while IFS=$'\t' read -r vmid nodes; do
        for id in "qemu/$vmid" "lxc/$vmid"; do replicas[$id]+=" $nodes ${now_node[$id]:-} "; done
    done < <(query '
        row($_->{guest}, "$_->{target} $_->{source}") for @{get("/cluster/replication") || []}' 2>/dev/null)
}

# Prints what bears on a move. Proxmox checks a container's disks only after it has shut that down.
findings() {
    local id=${ids[$1]} node=${now_node[${ids[$1]}]} target=${targets[$1]} cpus=0
    if ((${node_cpus[$target]:-0} < ${node_cpus[$node]:-0})); then cpus=${node_cpus[$target]:-0}; fi
    query '
        my ($node, $id, $target, $state, $cpus, $replicas, $here, $there) = @ARGV;
        my ($path, $is_live_vm) = ("/nodes/$node/$id", $id =~ /^qemu/ && $state eq "live");
        my %kind = map { split /=/ } split " ", $here;
        my %is_there = map { split /=/ } split " ", $there;
        my $is_replica = index($replicas, " $target ") >= 0;
        sub bar { row("bar", @_) }

        sub local_disk {
            my ($volid, $size, $has_snapshot, $may_replicate) = @_;
            my ($storage) = $volid =~ m{^([^:/]+):} or return bar("it has the local disk $volid");
            my $is_replicated = $is_replica && $may_replicate && $kind{$storage} =~ /^(zfspool|-?)$/;
            my $keeps_snapshots = $kind{$storage} =~ /^(zfspool|btrfs)$/ || $volid =~ /\.qcow2$/;
            bar("its local disk $volid is a linked clone") if $volid =~ m{[:/]base(vol)?-\d+-[^/]+/};
            bar("its local disk $volid has a snapshot")
                if $has_snapshot && !$is_replicated && ($is_live_vm || !$keeps_snapshots);
            row("copy", $volid, int $size) if !$is_replicated;
        }

        sub container {
            my $config = get("$path/config") or return row("unchecked", "disks and devices");
            for my $key (grep { /^(rootfs|mp\d+|unused\d+)$/ } sort keys %$config) {
                my %mount = map { /=/ ? split(/=/, $_, 2) : (volume => $_) } split /,/, $config->{$key};
                my ($storage) = $mount{volume} =~ m{^([^:/]+):};
                bar("$target lacks the storage $storage") if $storage && %is_there && !$is_there{$storage};
                next if $storage ? $kind{$storage} eq "shared" : $mount{shared};
                my $snapshots = $config->{parent}
                    || grep { $_->{name} ne "current" } @{get("$path/snapshot") || []};
                my $size = $mount{size} * 1024 ** index(" KMGT", $mount{size} =~ /([KMGT])$/ ? $1 : " ");
                local_disk($mount{volume}, $size, $snapshots, $mount{replicate} // 1);
            }
            row("device", $config->{$_} =~ s/,.*//r) for grep { /^dev\d+$/ } sort keys %$config;
            row("device", $_->[1] =~ s/ .*//r) for grep { $_->[0] eq "lxc.mount.entry" && $_->[1] =~ m{^/} }
                @{$config->{lxc}};
        }

        container() if $id =~ /^lxc/;
        bar("it is replicated, and not to $target") if $is_live_vm && $replicas && !$is_replica;
        if ($is_live_vm && $cpus and my $config = get("$path/config")) {
            my $most = ($config->{sockets} || 1) * ($config->{cores} || 1);
            bar("it starts with $most CPUs, and $target has $cpus") if $most > $cpus;
        }

        my $reply = get("$path/migrate", "--target", $target);
        row("unchecked", "disks and devices") if !$reply && $id =~ /^qemu/;
        my %r = map { tr/_/-/r => $reply->{$_} } keys %$reply;
        my %is_mapped = map { $_ => 1 } @{$r{"mapped-resources"}}, keys %{$r{"mapped-resource-info"}};
        bar("it uses the local device $_") for grep { !$is_mapped{$_} } @{$r{"local-resources"}};
        bar("its mapped device $_ cannot migrate live")
            for grep { $is_live_vm && !$r{"mapped-resource-info"}{$_}{"live-migration"} } sort keys %is_mapped;
        for my $disk (@{$r{"local-disks"}}) {
            if ($disk->{cdrom} && !$disk->{is_cloudinit} && $disk->{volid} !~ /cloudinit/) {
                bar("it has the local disc $disk->{volid}");
            } else {
                my $has_snapshot = $disk->{referenced_in_snapshot} && !$disk->{cdrom} && !$disk->{is_vmstate};
                local_disk(@$disk{qw(volid size)}, $has_snapshot, $disk->{replicate} // 1);
            }
        }
        my $causes = $r{"not-allowed-nodes"}{$target};
        for my $cause (sort keys %$causes) {
            my @what = map { ref ? $_->{sid} : $_ } @{$causes->{$cause}} or next;
            row($cause =~ /ha.resources/ ? "ha" : "bar", "$target has $cause: @what");
        }
        row("along", s/^vm:/qemu\//r =~ s/^ct:/lxc\//r) for @{$r{"dependent-ha-resources"}};
        row("connections") if $is_live_vm && $r{"has-dbus-vmstate"};' \
        "$node" "$id" "$target" "${now_state[$id]}" "$cpus" "${replicas[$id]:-}" \
        "${storages[$node]:-}" "${storages[$target]:-}" 2>/dev/null
}

takes_connections() {
    query 'exit !(get(@ARGV) || {})->{"has-dbus-vmstate"}' "/nodes/$1/capabilities/qemu/migration" 2>/dev/null
}

# What HA says holds for batch $2 alone.
precheck() {
    local move=$1 name=${names[$1]} target=${targets[$1]} other kind text size lines
    local -A comes_too=()
    if is_under_way "$move" || [[ ${checked_in[move]:-} == "$2" ]]; then return 0; fi
    lines=$(findings "$move") || lines=$'unchecked\tdisks and devices'
    checked_in[move]=$2 keeps_connections[move]='' copies[move]=''
    for other in $(moves_of "$2"); do comes_too[${ids[other]}]=${targets[other]}; done
    while IFS=$'\t' read -r kind text size; do
        case $kind in
        bar) found+=("cannot move $name: $text") ;;
        connections) keeps_connections[move]=yes ;;
        unchecked) say "$name: Proxmox does not tell its $text" ;;
        device)
            [[ $allow_devices ]] ||
                found+=("$name uses $text of its node; if $target has that too, add --allow-devices")
            ;;
        esac
        ((batch_of[move] == $2)) || continue
        case $kind in
        ha) found+=("cannot move $name: $text") ;;
        copy) say "$name: it copies $text" && copies[move]+=" ${text%%:*}=$size" ;;
        along)
            [[ ${comes_too[$text]:-${now_node[$text]:-}} == "$target" ]] ||
                found+=("cannot move $name: HA would take $text along")
            ;;
        esac
    done <<<"$lines"
}

# A thin disk may need less than its size, so --allow-changes goes on.
check_disk_room() {
    local move copy storage free size
    local -A needed=()
    [[ ! $allow_changes ]] || return 0
    for move; do
        for copy in ${copies[move]:-}; do
            storage=${targets[move]}/${copy%=*}
            needed[$storage]=$((${needed[$storage]:-0} + ${copy##*=}))
        done
    done
    for storage in "${!needed[@]}"; do
        free=${storage_free[$storage]:-} size=${needed[$storage]}
        if [[ $free ]] && ((size > free)); then
            free=$(gibibytes "$free") size=$(gibibytes "$size")
            found+=("$storage has $free free, and gets disks of $size; if they are thin, add --allow-changes")
        fi
    done
}

require_possible() {
    local batch=$1 move
    shift
    found=()
    if (($# > 20)); then say "asking Proxmox about $# moves"; fi
    for move; do precheck "$move" "$batch"; done
    check_disk_room "$@"
    require_none_found "mend that, or plan again with --pin for those guests, or with all the exports"
}

# HA's own balancer would fill a node that has just been emptied.
check_balancer() {
    local text="HA rebalances by itself (ha-auto-rebalance in /cluster/options)"
    ((${#is_managed[@]})) || return 0
    query '
        my $crs = (get("/cluster/options") || {})->{crs};
        exit !(ref $crs ? $crs->{"ha-auto-rebalance"} : $crs =~ /ha-auto-rebalance=1/)' 2>/dev/null || return 0
    ((round == rounds)) || stop "$text, and would fill the emptied nodes; turn that off meanwhile"
    say "warning: $text, and may undo moves"
}
