# shellcheck shell=bash disable=SC2034,SC2154

timeout=3600 settle=30 poll=2
ids=() ways=() jobs=() calm_since=() checked_in=() exported_ids=() logs=''
declare -A exported_node=() exported_state=() exported_traits=() is_mover=() is_left_out=()
declare -A expected=() now_node=() now_state=() now_busy=() now_traits=() node_state=()

guest() {
    exported_ids+=("$1")
    exported_node[$1]=$2 exported_state[$1]=$3 exported_traits[$1]=$4
}

left_out() { is_left_out[$1]=yes; }

migrate() {
    ids+=("$1") ways+=("$4")
    is_mover[$1]=yes
    add_move "$5" "$2" "$3" "${6:-}"
}

# A node has Perl, and may have no jq.
resources() {
    pvesh get /cluster/resources --output-format json | perl -MJSON::PP -0777 -CO -e '
        for my $row (@{decode_json(<STDIN>)}) {
            my %r = (hastate => "", status => "unknown", tags => "", %$row);
            if ($r{type} eq "node") {
                my $state = $r{hastate} eq "maintenance" ? "in maintenance" : $r{status};
                print "node\t$r{node}\t$state\t-\t-\n";
            } elsif ($r{type} eq "qemu" || $r{type} eq "lxc") {
                my $state = $r{template} ? "stopped" : $r{status};
                $state = "live" if $state ne "stopped" && $state ne "unknown";
                my $busy = $r{hastate} =~ /^(migrate|relocate|error)$/ ? $1 : $r{lock} || "-";
                my %tags = map { $_ => 1 } grep { /^plb_/i } split /[\s,;]+/, $r{tags};
                my $traits = join " ", "maxmem=" . int($r{maxmem} || 0), sort keys %tags;
                print "$r{type}/$r{vmid}\t$r{node}\t$state\t$busy\t$traits\n";
            }
        }'
}

look() {
    local id node state busy traits
    ask resources
    now_node=() now_state=() now_busy=() now_traits=() node_state=()
    while IFS=$'\t' read -r id node state busy traits; do
        if [[ $id == node ]]; then
            node_state[$node]=$state
        elif [[ $id ]]; then
            now_node[$id]=$node now_state[$id]=$state now_busy[$id]=${busy#-}
            now_traits[$id]=$traits
        fi
    done <<<"$answer"
}

is_migrating() { [[ ${now_busy[${ids[$1]}]:-} =~ ^(migrate|relocate)$ ]]; }

is_on_target() { [[ ${now_node[${ids[$1]}]:-} == "${targets[$1]}" ]]; }

has_arrived() {
    local id=${ids[$1]}
    is_on_target "$1" && [[ ! ${now_busy[$id]} && ${now_state[$id]} == "${exported_state[$id]}" ]]
}

is_done() {
    local move
    for move in $(moves_of "$1"); do has_arrived "$move" || return 1; done
}

expect_as_exported() {
    local id
    for id in "${exported_ids[@]}"; do expected[$id]=${exported_node[$id]}; done
}

# Sets `first` to the batch in which an earlier run stopped: the guests' places tell that.
find_first_batch() {
    local move id fits
    local -A ahead
    expect_as_exported
    for ((first = 1; first <= batches; first++)); do
        ahead=() fits=yes
        for move in $(moves_of "$first"); do ahead[${ids[move]}]=${targets[move]}; done
        for id in "${!is_mover[@]}"; do
            case ${now_node[$id]:-gone} in
            "${expected[$id]}" | "${ahead[$id]:-}") ;;
            *) fits='' && break ;;
            esac
        done
        if [[ $fits ]] && { ((first == batches)) || ! is_done "$first"; }; then return 0; fi
        for id in "${!ahead[@]}"; do expected[$id]=${ahead[$id]}; done
    done
    # Nothing fits. The differences are told from the first batch that is not done.
    expect_as_exported
    for ((first = 1; first < batches; first++)); do
        is_done "$first" || return 0
        for move in $(moves_of "$first"); do expected[${ids[move]}]=${targets[move]}; done
    done
}

# Compares the cluster with what it should be when a batch begins, or while that is under way.
compare() {
    local move id node difference
    local -A is_under_way=() has_moves_left=()
    obstacles=() changes=()
    for move in "${!ids[@]}"; do
        id=${ids[move]}
        if ((batch_of[move] == $1)) && { is_on_target "$move" || is_migrating "$move"; }; then
            is_under_way[$id]=yes
        elif ((batch_of[move] >= $1)); then
            has_moves_left[$id]=yes node=${targets[move]}
            if [[ ${node_state[$node]:-gone} != online ]]; then
                obstacles+=("$node, the target of $id, is ${node_state[$node]:-gone}")
            fi
        fi
    done
    for id in "${exported_ids[@]}"; do
        if [[ ${is_under_way[$id]:-} ]]; then
            continue
        elif [[ ! ${now_node[$id]:-} ]]; then
            difference="is gone"
        elif [[ ${now_node[$id]} != "${expected[$id]}" ]]; then
            difference="is on ${now_node[$id]}, not on ${expected[$id]}"
        elif [[ ${now_state[$id]} != "${exported_state[$id]}" ]]; then
            difference="is ${now_state[$id]}, and was ${exported_state[$id]}"
        elif [[ ${now_traits[$id]} != "${exported_traits[$id]}" ]]; then
            difference="has ${now_traits[$id]}, and had ${exported_traits[$id]}"
        elif [[ ${has_moves_left[$id]:-} && ${now_busy[$id]} ]]; then
            difference="is locked or busy (${now_busy[$id]})"
        else
            continue
        fi
        if [[ ${has_moves_left[$id]:-} ]]; then
            obstacles+=("$id $difference")
        else
            changes+=("$id $difference")
        fi
    done
    for id in "${!now_node[@]}"; do
        if [[ ! ${exported_node[$id]:-} && ! (${is_left_out[$id]:-} && ${now_state[$id]} != live) ]]; then
            changes+=("$id is new on ${now_node[$id]}")
        fi
    done
}

findings() {
    pvesh get "/nodes/$1/$2/migrate" --target "$3" --output-format json 2>/dev/null |
        perl -MJSON::PP -0777 -CO -e '
            my ($target, %r) = (shift, %{decode_json(<STDIN>)});
            $r{tr/_/-/r} = $r{$_} for keys %r;
            my %mapped = map { $_ => 1 } @{$r{"mapped-resources"}};
            print "bar\tit uses the local device $_\n" for grep { !$mapped{$_} } @{$r{"local-resources"}};
            for my $disk (@{$r{"local-disks"}}) {
                my $is_disc = $disk->{cdrom} && !$disk->{is_cloudinit} && $disk->{volid} !~ /cloudinit/;
                print $is_disc ? "bar\tit has the local disc" : "note\tit copies", " $disk->{volid}\n";
            }
            my $causes = $r{"not-allowed-nodes"}{$target};
            for my $cause (sort keys %$causes) {
                my @what = map { ref ? $_->{sid} : $_ } @{$causes->{$cause}} or next;
                print $cause =~ /ha.resources/ ? "ha" : "bar", "\t$target has $cause: @what\n";
            }
            for (@{$r{"dependent-ha-resources"}}) {
                print "along\t", s/^vm:/qemu\//r =~ s/^ct:/lxc\//r, "\n";
            }' -- "$3" 2>/dev/null
}

# Only Proxmox's own check knows a guest's disks and devices. What HA says holds for batch $2 alone.
precheck() {
    local move=$1 id=${ids[$1]} other kind text found
    local -A comes_too=()
    if is_on_target "$move" || is_migrating "$move" || ((checked_in[move] == $2)); then return 0; fi
    checked_in[move]=$2
    if ! found=$(findings "${now_node[$id]}" "$id" "${targets[move]}"); then
        say "${names[move]}: Proxmox gives no check ahead for it"
        return 0
    fi
    for other in $(moves_of "$2"); do comes_too[${ids[other]}]=${targets[other]}; done
    while IFS=$'\t' read -r kind text; do
        if [[ $kind == bar ]]; then
            obstacles+=("${names[move]}: $text")
        elif [[ $kind == note ]]; then
            say "${names[move]}: $text"
        elif ((batch_of[move] != $2)); then
            continue
        elif [[ $kind == ha ]]; then
            obstacles+=("${names[move]}: $text")
        elif [[ $kind == along && ${comes_too[$text]:-${now_node[$text]:-}} != "${targets[move]}" ]]; then
            obstacles+=("${names[move]}: HA would take $text along")
        fi
    done <<<"$found"
}

require_possible() {
    local batch=$1 move line
    shift
    for move; do precheck "$move" "$batch"; done
    for line in "${obstacles[@]}"; do say "cannot move $line"; done >&2
    if ((${#obstacles[@]})); then
        stop "mend that, or plan again with --pin for those guests or with the HA rules"
    fi
}

order() {
    local move=$1 options=()
    case ${ways[move]}:${ids[move]} in
    along:*) return ;;
    online:*) options=(--online 1 --with-local-disks 1) ;;
    restart:*) options=(--restart 1) ;;
    offline:qemu/*) options=(--with-local-disks 1) ;;
    esac
    # In a session of its own, so that Ctrl-C does not break a migration off; and without the lock.
    setsid --wait pvesh create "/nodes/${sources[move]}/${ids[move]}/migrate" \
        --target "${targets[move]}" "${options[@]}" >"$logs/$move" 2>&1 </dev/null 9<&- &
    jobs[move]=$!
}

fail() {
    local line
    states[$1]=failed
    if [[ -s $logs/$1 ]]; then
        tail -n 5 "$logs/$1" | while IFS= read -r line; do say "  pvesh: $line"; done >&2
    fi
    stop "${names[$1]} $2"
}

# pvesh exits 0 when its task fails, and returns early for HA, so only the cluster's state counts.
follow() {
    local move=$1 id=${ids[$1]}
    if [[ ${jobs[move]:-} ]]; then
        if kill -0 "${jobs[move]}" 2>/dev/null; then
            calm_since[move]=$SECONDS
            return 0
        fi
        wait "${jobs[move]}" || fail "$move" "was refused"
        if grep -Eq 'migration (aborted|problems|finished with problems)' "$logs/$move"; then
            fail "$move" "did not migrate cleanly"
        fi
        jobs[move]=''
    fi
    if has_arrived "$move"; then
        states[move]=arrived expected[$id]=${targets[move]}
        say "arrived: ${names[move]} on ${targets[move]}"
    elif is_migrating "$move"; then
        calm_since[move]=$SECONDS
    elif [[ ${now_busy[$id]:-} == error ]]; then
        fail "$move" "is in HA's state error"
    elif is_on_target "$move" && [[ ${now_busy[$id]} ]]; then
        return 0
    elif ((SECONDS - calm_since[move] > settle)); then
        fail "$move" "has not arrived: it is ${now_state[$id]:-gone} on ${now_node[$id]:-no node}"
    fi
}

run_batch() {
    local move moves is_over give_up=$((SECONDS + settle))
    mapfile -t moves < <(moves_of "$current")
    # The figures of a guest that has just arrived lag behind.
    while compare "$current" && ((${#obstacles[@]} || ${#changes[@]})); do
        if [[ $allow_changes ]] && ((${#obstacles[@]} == 0)); then break; fi
        ((SECONDS < give_up)) || require_no_difference
        pause
        look
    done
    require_possible "$current" "${moves[@]}"
    for move in "${moves[@]}"; do
        states[move]="under way" calm_since[move]=$SECONDS
        if has_arrived "$move"; then continue; fi
        say "batch $current of $batches: $(described "$move")"
        is_on_target "$move" || is_migrating "$move" || order "$move"
    done
    give_up=$((SECONDS + timeout))
    while true; do
        is_over=yes
        for move in "${moves[@]}"; do
            [[ ${states[move]} == arrived ]] || follow "$move"
            [[ ${states[move]} == arrived ]] || is_over=''
        done
        if [[ $is_over ]]; then return 0; fi
        ((SECONDS <= give_up)) || stop "batch $current takes over $timeout s (see --timeout)"
        pause
        look
    done
}

interrupt() {
    say "interrupted; migrations that are under way go on" >&2
    exit 130
}

finish() {
    local status=$?
    if ((status)); then
        say_where_it_stands >&2
        if [[ $logs ]]; then say "what pvesh printed is in $logs" >&2; fi
    elif [[ $logs ]]; then
        rm -r "$logs"
    fi
}

main() {
    local move first left=()
    read_options "$@"
    begin pvesh perl setsid
    look
    find_first_batch
    compare "$first"
    require_no_difference
    for move in "${!ids[@]}"; do
        checked_in[move]=0
        if ((batch_of[move] < first)) || { ((batch_of[move] == first)) && has_arrived "$move"; }; then
            states[move]=arrived
        else
            left+=("$move")
        fi
    done
    require_possible "$first" "${left[@]}"
    if [[ $dry_run ]]; then
        show_what_is_left
        return 0
    fi
    logs=$(mktemp -d)
    for ((current = first; current <= batches; current++)); do run_batch; done
    say "done: all ${#names[@]} moves have arrived"
}
