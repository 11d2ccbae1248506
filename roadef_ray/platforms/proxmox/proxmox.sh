# shellcheck shell=bash disable=SC2016,SC2034,SC2154

programs=(pvesh perl setsid) timeout=3600 settle=30 poll=2
ids=() ways=() jobs=() calm_since=() next_check=() exported_ids=() logs=''
declare -A exported_node=() exported_state=() exported_traits=() is_mover=() is_left_out=()
declare -A exported_node_state=() exported_storages=() most_memory=() expected=()

node() { exported_node_state[$1]=$2 most_memory[$1]=$3 exported_storages[$1]=$4; }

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

is_migrating() { [[ ${now_busy[${ids[$1]}]:-} =~ \ (migrate|relocate)$ ]]; }

is_on_target() { [[ ${now_node[${ids[$1]}]:-} == "${targets[$1]}" ]]; }

is_under_way() { is_on_target "$1" || is_migrating "$1"; }

has_arrived() {
    local id=${ids[$1]}
    is_on_target "$1" && [[ ! ${now_busy[$id]} && ${now_state[$id]} == "${exported_state[$id]}" ]]
}

is_done() {
    local move
    for move in $(moves_of "$1"); do has_arrived "$move" || return 1; done
}

# Sets `expected` to the guests' places before a batch.
expect_before() {
    local id move
    for id in "${exported_ids[@]}"; do expected[$id]=${exported_node[$id]}; done
    for move in "${!ids[@]}"; do
        if ((batch_of[move] < $1)); then expected[${ids[move]}]=${targets[move]}; fi
    done
}

# Sets `first` to the batch of this round in which an earlier run stopped: the guests' places tell that.
find_first_batch() {
    local move id
    local -A ahead
    for ((first = first_batch; first <= last_batch; first++)); do
        expect_before "$first"
        ahead=()
        for move in $(moves_of "$first"); do ahead[${ids[move]}]=${targets[move]}; done
        for id in "${!is_mover[@]}"; do
            case ${now_node[$id]:-gone} in
            "${expected[$id]}" | "${ahead[$id]:-}") ;;
            *) continue 2 ;;
            esac
        done
        if ((first == last_batch)) || ! is_done "$first"; then return 0; fi
    done
    # Nothing fits. The differences are told from the first batch that is not done.
    for ((first = first_batch; first < last_batch; first++)); do is_done "$first" || break; done
}

# Compares the cluster with what it should be when a batch begins, or while that is under way.
compare() {
    local move id node difference
    local -A is_moving=() next_batch=()
    obstacles=() changes=()
    expect_before "$1"
    for move in "${!ids[@]}"; do
        id=${ids[move]} node=${targets[move]}
        if ((batch_of[move] == $1)) && is_under_way "$move"; then
            is_moving[$id]=yes
        elif ((batch_of[move] >= $1)); then
            next_batch[$id]=${next_batch[$id]:-${batch_of[move]}}
            if [[ ${node_state[$node]:-gone} != online ]] && ! is_down "$node"; then
                obstacles+=("$node, the target of $id, is ${node_state[$node]:-gone}")
            fi
        fi
    done
    for id in "${exported_ids[@]}"; do
        if [[ ${is_moving[$id]:-} ]] || is_down "${expected[$id]}"; then
            continue
        elif [[ ! ${now_node[$id]:-} ]]; then
            difference="is gone"
        elif [[ ${now_node[$id]} != "${expected[$id]}" ]]; then
            difference="is on ${now_node[$id]}, not on ${expected[$id]}"
        elif [[ ${now_state[$id]} != "${exported_state[$id]}" ]]; then
            difference="is ${now_state[$id]}, and was ${exported_state[$id]}"
        elif [[ ${now_traits[$id]} != "${exported_traits[$id]}" ]]; then
            difference="has ${now_traits[$id]}, and had ${exported_traits[$id]}"
        elif [[ ${now_busy[$id]} && ${next_batch[$id]:-} ]] && ((${next_batch[$id]} <= last_batch)); then
            difference="has the ${now_busy[$id]}"
        else
            continue
        fi
        if [[ ${next_batch[$id]:-} ]]; then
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

# A migration that was killed leaves its lock. Its task runs on the source to the end.
require_no_stale_lock() {
    local id=${ids[$1]} tasks program=qm remedy
    [[ ${now_busy[$id]:-} == "lock migrate" ]] || return 0
    if [[ $id == lxc/* ]]; then program=pct; fi
    remedy="check the guest, and run on ${now_node[$id]}: $program unlock ${id#*/}"
    if ! tasks=$(query '
        my $id = shift;
        my @tasks = map { @{get("/nodes/$_/tasks", "--source", "active") or exit 1} } @ARGV;
        row($_->{upid}) for grep { $_->{id} eq $id && $_->{type} =~ /migrate/ } @tasks' \
        "${id#*/}" "${sources[$1]}" "${now_node[$id]}" 2>/dev/null); then
        say "${names[$1]} has the lock migrate, which may be stale; if no task migrates it, $remedy"
    elif [[ ! $tasks ]]; then
        look
        [[ ${now_busy[$id]:-} == "lock migrate" ]] || return 0
        stop "${names[$1]} has a stale lock (migrate), as no task migrates it; $remedy"
    fi
}

resume() {
    local move first=$((last_batch + 1)) left=()
    look
    is_any_down || find_first_batch
    for move in "${!ids[@]}"; do
        if ((batch_of[move] < first)) || { ((batch_of[move] == first)) && has_arrived "$move"; }; then
            states[move]=arrived
        else
            left+=("$move")
        fi
    done
    # Each batch checks for itself, once the nodes are back.
    if is_any_down; then return 0; fi
    for move in "${left[@]}"; do require_no_stale_lock "$move"; done
    compare "$first"
    check_room "$first" "$batches"
    require_no_difference
    check_balancer
    check_rounds
    read_replicas
    require_possible "$first" "${left[@]}"
}

order() {
    local move=$1 options=()
    case ${ways[move]}:${ids[move]} in
    along:*) return ;;
    online:*) options=(--online 1 --with-local-disks 1) ;;
    restart:*) options=(--restart 1) ;;
    offline:qemu/*) options=(--with-local-disks 1) ;;
    esac
    if [[ ${keeps_connections[move]:-} ]] && takes_connections "${targets[move]}"; then
        options+=(--with-conntrack-state 1)
    fi
    logs=${logs:-$(mktemp -d)}
    # In a session of its own, so that Ctrl-C does not break a migration off; and without the lock.
    setsid --wait pvesh create "/nodes/${sources[move]}/${ids[move]}/migrate" \
        --target "${targets[move]}" "${options[@]}" >"$logs/$move" 2>&1 </dev/null 9<&- &
    jobs[move]=$!
}

fail() {
    local line
    states[$1]=failed
    if [[ $logs && -s $logs/$1 ]]; then
        tail -n 5 "$logs/$1" | while IFS= read -r line; do say "  pvesh: $line"; done >&2
    fi
    stop "${names[$1]} $2"
}

wait_while_busy() {
    calm_since[$1]=$SECONDS
    ((SECONDS >= next_check[$1])) || return 0
    next_check[$1]=$((SECONDS + settle + 1))
    say "waiting: ${names[$1]} has the ${now_busy[${ids[$1]}]}"
    require_no_stale_lock "$1"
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
        states[move]=arrived
        say "arrived: ${names[move]} on ${targets[move]}"
    elif [[ ${now_busy[$id]:-} == "HA state error" ]]; then
        fail "$move" "is in HA's state error"
    elif [[ ${now_busy[$id]:-} ]] && is_under_way "$move"; then
        wait_while_busy "$move"
    elif ((SECONDS - calm_since[move] > settle)); then
        fail "$move" "has not arrived: it is ${now_state[$id]:-gone} on ${now_node[$id]:-no node}"
    fi
}

# The figures of a guest that has just arrived lag behind, and so do those of its nodes.
wait_until_as_expected() {
    local give_up=$((SECONDS + settle)) said=''
    while true; do
        look
        compare "$current"
        check_room "$current" "$current"
        found=("${obstacles[@]}")
        [[ $allow_changes ]] || found+=("${changes[@]}")
        ((${#found[@]})) || return 0
        ((SECONDS < give_up)) || require_no_difference
        [[ $said ]] || say "waiting up to $settle s: ${found[0]}"
        said=yes
        pause
    done
}

run_batch() {
    local move moves=() is_over give_up
    for move in $(moves_of "$current"); do
        [[ ${states[move]} == arrived ]] || moves+=("$move")
    done
    ((${#moves[@]})) || return 0
    wait_until_as_expected
    require_possible "$current" "${moves[@]}"
    for move in "${moves[@]}"; do
        states[move]="under way" calm_since[move]=$SECONDS next_check[move]=$((SECONDS + settle))
        if has_arrived "$move"; then continue; fi
        say "batch $current of $batches: $(described "$move")"
        is_under_way "$move" || order "$move"
    done
    give_up=$((SECONDS + timeout))
    while true; do
        is_over=yes
        for move in "${moves[@]}"; do
            [[ ${states[move]} == arrived ]] || follow "$move"
            [[ ${states[move]} == arrived ]] || is_over=''
        done
        if [[ $is_over ]]; then break; fi
        ((SECONDS <= give_up)) || stop "batch $current takes over $timeout s (see --timeout)"
        pause
        look
    done
    trust_the_forecast
}

# A stopped guest may stay where the plan leaves it.
occupants() {
    local id node
    look
    expect_before "$((last_batch + 1))"
    found=()
    for node; do
        for id in "${!now_node[@]}"; do
            [[ ${now_node[$id]} == "$node" ]] || continue
            if [[ ${expected[$id]:-} != "$node" || ${now_state[$id]} == live ]]; then
                found+=("$node still has $id")
            fi
        done
    done
}

verify() {
    local id
    look
    expect_before "$((batches + 1))"
    found=()
    for id in "${!is_mover[@]}"; do
        if [[ ${now_node[$id]:-} != "${expected[$id]}" ]]; then
            found+=("$id is on ${now_node[$id]:-no node}, not on ${expected[$id]}")
        fi
    done
    require_none_found "guests have been moved since they arrived, perhaps by HA; export and plan again"
}

interrupt() {
    say "interrupted; migrations that are under way go on" >&2
    exit 130
}

clean_up() {
    if [[ ! $logs ]]; then
        return 0
    elif (($1 == 0 || $1 == 3)); then
        rm -r "$logs"
    else
        say "what pvesh printed is in $logs" >&2
    fi
}
