# shellcheck shell=bash disable=SC2034,SC2154

# The taints that lead a new pod to its target.
has_steered='' is_steering='' has_strayed=''
# In a cluster of more nodes, the scheduler scores only a sample of them.
most_scored=100

# A few at a time: kubectl writes back the taints that it read when it began, and slows down after ten.
taint() {
    local change=$1 status=0
    shift
    while (($#)); do
        kube taint nodes "${@:1:10}" "$change" --overwrite >/dev/null || status=1
        shift $(($# < 10 ? $# : 10))
    done
    return "$status"
}

# Gives the taint with this effect to these nodes, and takes it from all others.
set_taints() {
    local effect=${1:-} key node fresh=() stale status=0
    local -A wanted=()
    for node in "${@:2}"; do
        wanted["$node $effect"]=yes
        [[ ${is_tainted["$node $effect"]:-} ]] || fresh+=("$node")
    done
    taint "$steering:$effect" "${fresh[@]}" || status=1
    for effect in NoSchedule PreferNoSchedule; do
        stale=()
        for key in "${!is_tainted[@]}"; do
            if [[ $key == *" $effect" && ! ${wanted[$key]:-} ]]; then stale+=("${key% *}"); fi
        done
        taint "$steering:$effect-" "${stale[@]}" || status=1
    done
    return "$status"
}

# Makes all other nodes less attractive than a move's target, or closes them where that would not do.
steer() {
    local target=${targets[$1]} node others=()
    look_at_nodes
    if [[ ${states[$1]} != "under way" ]] && ! is_open "$target"; then
        stop "$target is ${node_state[$target]:-gone}"
    fi
    effect=${step_effects[${steps[$1]}]}
    if [[ $has_strayed${is_shunned[$target]:-} ]] || ((${#node_state[@]} > most_scored)); then
        effect=NoSchedule
    fi
    effect=${2:-$effect} has_steered=yes is_steering=yes
    for node in "${!node_state[@]}"; do
        if [[ $node != "$target" ]]; then others+=("$node"); fi
    done
    set_taints "$effect" "${others[@]}" || stop "cannot taint the nodes"
}

# While the script waits, others' new pods may go anywhere but to the nodes that it empties.
stop_steering() {
    local node shunned=()
    [[ $is_steering ]] || return 0
    look_at_nodes
    for node in "${emptied[@]}"; do
        if is_open "$node"; then shunned+=("$node"); fi
    done
    set_taints PreferNoSchedule "${shunned[@]}" || stop "cannot remove the taint $steering"
    effect='' is_steering=''
}

remove_taints() {
    local _
    for _ in 1 2 3; do
        if (look_at_nodes && set_taints); then return 0; fi
    done
    say "taints may be left, and keep new pods off; remove them with: kubectl taint nodes --all $steering-" >&2
    return 1
}
