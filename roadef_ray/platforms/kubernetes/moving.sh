# shellcheck shell=bash disable=SC2034,SC2154

# A batch: evicting pods, and following their replacements until they are ready.
steps=() earlier=() landed=() step_limits=() step_effects=()
is_in_the_air='' is_interrupted=''
declare -A requests=() is_ordered=() last_move=() is_claimed=() last_told=()

# What a pod's replacement asks for, and whether it waits for the lower ordinals of a StatefulSet.
replacement() { requests[$1]=$2 is_ordered[$1]=$3; }

# The pods of one step go to one node. The arguments are the effect of the taint that steers them,
# and the seconds for which that may close the other nodes.
step() { step_effects+=("$1") step_limits+=("$2"); }

move() {
    steps+=($((${#step_effects[@]} - 1))) earlier+=("${last_move[$1]:-}") landed+=('')
    last_move[$1]=${#names[@]}
    add_move "$1" "$2" "$3" "${4:-}"
}

# Sets `uid` to the pod that a move evicts: the exported one, or its replacement after an earlier move.
find_pod() {
    uid=${exported_uid[${names[$1]}]}
    if [[ ${earlier[$1]} ]]; then uid=${landed[${earlier[$1]}]:-none}; fi
}

# Else a pod would be evicted for a place that is gone, or push out pods of a lower priority.
require_room() {
    local move uid node request due=()
    local -A nodes=()
    look_at_moves "$@"
    for move; do
        find_pod "$move"
        if is_live "$uid" && [[ ${sources[move]} && ${pod_node[$uid]} != "${targets[move]}" ]]; then
            due+=("$move") nodes[${targets[move]}]=yes
        fi
    done
    ((${#due[@]})) || return 0
    look_at_room "${!nodes[@]}"
    for move in "${due[@]}"; do
        node=${targets[move]}
        for request in ${requests[${names[move]}]}; do
            take_room "$node" "${request%=*}" "${request#*=}"
            if ((${room["$node ${request%=*}"]} < 0)); then
                stop "$node has no room for ${names[move]} now, for lack of ${request%=*}; export and plan again"
            fi
        done
    done
}

# Says what a move waits for, when that changes or has lasted for half a minute.
tell() {
    local last=${last_told[$1]:-0}
    if [[ ${last#* } != "$2" ]] || ((SECONDS - ${last%% *} >= 30)); then
        say "${names[$1]}: waiting for $2"
        last_told[$1]="$SECONDS $2"
    fi
}

tell_delay() {
    local move=$1 new=${landed[$1]} uid
    ((SECONDS - $2 >= 5)) && [[ ${sources[move]} && ${states[move]} == "under way" ]] || return 0
    find_pod "$move"
    if [[ ${pod_state[$uid]:-} == terminating ]]; then
        tell "$move" "the old pod to end${pod_finalizers[$uid]:+; it has the finalizers ${pod_finalizers[$uid]}}"
    elif [[ ${pod_name[${new:-none}]:-} ]]; then
        tell "$move" "${pod_name[$new]} to be ready"
    else
        tell "$move" "a replacement with a node"
    fi
}

# Sets `reply`. The second argument is "All" for an eviction that only asks whether it would be let.
post_eviction() {
    local name=${pod_name[$1]}
    reply=$(
        printf '{"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": "%s"},
                 "deleteOptions": {"preconditions": {"uid": "%s"}, "dryRun": [%s]}}' \
            "${name#*/}" "$1" "${2:+\"$2\"}" |
            kube create --raw "/api/v1/namespaces/${name%%/*}/pods/${name#*/}/eviction" -f - 2>&1
    )
}

is_budget_spent() { [[ $reply == *TooManyRequests* || $reply == *"disruption budget"* ]]; }

# Such a StatefulSet would make no replacement until that pod is ready.
waits_for_lower_ordinal() {
    local move=$1 name=${names[$1]} other
    [[ ${is_ordered[$name]} ]] || return 1
    for other in "${!pod_name[@]}"; do
        [[ ${pod_owner[$other]} == "${exported_owner[$name]}" && ${pod_state[$other]} != ready ]] || continue
        if ((${pod_name[$other]##*-} < ${name##*-})); then
            states[move]="held by ${pod_name[$other]}"
            tell "$move" "${pod_name[$other]} to be ready"
            return 0
        fi
    done
    return 1
}

evict() {
    local move=$1 uid=$2 reply
    if waits_for_lower_ordinal "$move"; then return 0; fi
    # No node is tainted for a pod that its budget holds.
    if [[ $effect ]] || post_eviction "$uid" All || ! is_budget_spent; then
        [[ $effect ]] || steer "$move"
        record evicting "$move"
        is_in_the_air=yes evicted_at=$SECONDS
        if post_eviction "$uid"; then
            say "batch $current of $batches: $(described "$move")"
            return 0
        fi
    fi
    if is_budget_spent; then
        states[move]="held by its budget"
        tell "$move" "its disruption budget"
    elif [[ ! $is_interrupted ]]; then
        states[move]=failed
        stop "cannot evict ${pod_name[$uid]}: $reply"
    fi
}

# Notes the pod that has taken an evicted one's place and has a node. One on the target comes first.
find_replacement() {
    local move=$1 name=${names[$1]} uid best=''
    for uid in "${!pod_name[@]}"; do
        [[ ${pod_owner[$uid]} == "${exported_owner[$name]}" && ${pod_node[$uid]} ]] || continue
        if [[ ${is_known[$uid]:-} || ${is_claimed[$uid]:-} ]] || ! is_live "$uid"; then continue; fi
        [[ ${exported_kind[$name]} != StatefulSet || ${pod_name[$uid]} == "$name" ]] || continue
        if [[ ! $best || ${pod_node[$uid]} == "${targets[move]}" ]]; then best=$uid; fi
    done
    if [[ $best ]]; then land "$move" "$best"; fi
}

land() {
    local move=$1 node=${pod_node[$2]}
    record landed "$move" "$2"
    [[ $node != "${targets[move]}" ]] || return 0
    say "${names[move]}: the scheduler chose $node, not ${targets[move]}"
    has_strayed=yes
    if [[ $node == "${sources[move]}" || ${is_emptied[$node]:-}${has_our_cordon[$node]:-} ]]; then
        states[move]=failed
        stop "that undoes the move; export and plan again, or run this again to go on without"
    fi
}

# Takes a move one step towards having a node. The second argument is when its step began.
advance() {
    local move=$1 uid
    find_pod "$move"
    if [[ ! ${sources[move]} ]]; then
        if [[ ${pod_node[$uid]:-} ]]; then
            land "$move" "$uid"
        elif ! is_live "$uid" || ((SECONDS - $2 > settle)); then
            say "${names[move]}: the scheduler does not place it; going on without"
            record landed "$move" none
        fi
    elif is_live "$uid"; then
        if [[ ${pod_node[$uid]} == "${targets[move]}" ]]; then
            land "$move" "$uid"
        elif [[ $is_interrupted ]]; then
            states[move]=waiting
        else
            evict "$move" "$uid"
        fi
    elif [[ ${states[move]} != "under way" && $uid != none ]]; then
        stop "${names[move]} is gone, and not by this script; export and plan again"
    elif [[ $uid == none || ! ${exported_owner[${names[move]}]} ]]; then
        record landed "$move" none
    else
        find_replacement "$move"
    fi
}

# Ends when each of its pods has a node. `effect` is that of the taint which steers them now.
run_step() {
    local move began=$SECONDS evicted_at=$SECONDS left=("$@") still effect=''
    if [[ ${states[$1]} == "under way" ]]; then steer "$1"; fi
    while true; do
        look_at_moves "${left[@]}"
        still=()
        for move in "${left[@]}"; do
            advance "$move" "$began"
            [[ ${landed[move]} ]] || still+=("$move")
        done
        left=("${still[@]}") is_in_the_air=''
        for move in "${left[@]}"; do
            if [[ ${states[move]} == "under way" ]]; then is_in_the_air=yes; fi
            tell_delay "$move" "$evicted_at"
        done
        if [[ $is_interrupted ]] && { [[ ! $is_in_the_air ]] || ((SECONDS - is_interrupted > settle)); }; then
            exit 130
        fi
        ((${#left[@]})) || return 0
        ((SECONDS - began <= timeout)) || stop "a pod has no new node after $timeout s (see --timeout)"
        if [[ ! $is_in_the_air ]]; then
            stop_steering
        elif [[ $effect == NoSchedule ]] && ((SECONDS - evicted_at > step_limits[${steps[$1]}])); then
            say "${targets[$1]} has not taken the new pod, so the other nodes open again"
            steer "${left[0]}" PreferNoSchedule
        fi
        pause
    done
}

# The old pod has ended, and the new one is as ready as that was. A dead node ends no pod.
has_arrived() {
    local move=$1 name=${names[$1]} new=${landed[$1]} uid
    find_pod "$move"
    if [[ $new != none ]] && ! is_live "$new"; then
        [[ ${exported_owner[$name]} ]] || stop "$name is gone; export and plan again"
        find_replacement "$move"
        return 1
    fi
    if [[ $uid != "$new" && ${sources[move]} && ${pod_state[$uid]:-} ]]; then
        [[ ${node_state[${pod_node[$uid]}]:-} == "not ready" ]] || return 1
    fi
    [[ $new == none || ! ${was_ready[$name]} || ${pod_state[$new]} == ready ]]
}

await_arrivals() {
    local move left=("$@") still began=$SECONDS
    while true; do
        look_at_moves "${left[@]}"
        still=()
        for move in "${left[@]}"; do
            if has_arrived "$move"; then
                record arrived "$move"
                if [[ ${landed[move]} != none ]]; then
                    say "arrived: ${pod_name[${landed[move]}]} on ${pod_node[${landed[move]}]}"
                fi
            else
                still+=("$move")
                tell_delay "$move" "$began"
            fi
        done
        left=("${still[@]}")
        ((${#left[@]})) || return 0
        ((SECONDS - began <= timeout)) || stop "a pod is not ready after $timeout s (see --timeout)"
        pause
    done
}

run_batch() {
    local move left=() step=()
    for move in $(moves_of "$current"); do
        if [[ ${states[move]} != arrived ]]; then left+=("$move"); fi
    done
    ((${#left[@]})) || return 0
    require_room "${left[@]}"
    for move in "${left[@]}"; do
        if ((${#step[@]})) && [[ ${steps[move]} != "${steps[${step[0]}]}" ]]; then
            run_step "${step[@]}"
            step=()
        fi
        [[ ${landed[move]} ]] || step+=("$move")
    done
    if ((${#step[@]})); then run_step "${step[@]}"; fi
    stop_steering
    await_arrivals "${left[@]}"
}

# Without the taints, a pod that was just evicted would go anywhere.
interrupt() {
    if [[ $is_interrupted || ! $is_in_the_air ]]; then exit 130; fi
    is_interrupted=$((SECONDS + 1))
    say "stopping as soon as the evicted pods have a node; interrupt again to stop at once" >&2
}
