# shellcheck shell=bash disable=SC2034,SC2154

# A round is some batches, and then some machines that are down together. The last has none down.
rounds=1 round=1 ends=(0) first_batch=1 last_batch=0 down=()
maintenance='' expect_reboot=''
# The machines that go down, in their order. A stage is paused, started, failed or finished.
machines=() round_of=()
declare -A number_of=() stage=() booted=()

down() {
    local machine
    for machine; do
        number_of[$machine]=${#machines[@]}
        machines+=("$machine") round_of+=("$rounds")
    done
    ends[rounds]=$batches
    rounds=$((rounds + 1))
}

enter_round() {
    local number
    first_batch=$((ends[round - 1] + 1)) last_batch=${ends[round]:-$batches} down=()
    for number in "${!machines[@]}"; do
        if ((round_of[number] == round)); then down+=("${machines[number]}"); fi
    done
}

recall_stage() { stage[${machines[$1]}]=$2 booted[${machines[$1]}]=${3:-}; }

set_stage() {
    stage[$1]=$2
    note machine "${number_of[$1]}" "$2" "${booted[$1]:-}"
}

# Whether the operator has the machine, so that it may be away.
is_down() { [[ ${stage[$1]:-} ]] && ((round_of[${number_of[$1]}] == round)); }

is_any_down() {
    local machine
    for machine in "${down[@]}"; do
        if is_down "$machine"; then return 0; fi
    done
    return 1
}

is_this_host() { [[ $1 == "$HOSTNAME" || $1 == "${HOSTNAME%%.*}" ]]; }

say_where_the_rounds_stand() {
    local number
    if ((round > 1)); then
        say "$((round - 1)) of $((rounds - 1)) rounds are over, as $progress says"
    fi
    for number in "${!machines[@]}"; do
        if ((round_of[number] >= round)) && is_this_host "${machines[number]}"; then
            say "this script runs on ${machines[number]}, which is down in round ${round_of[number]}." \
                "After its reboot, run the script again. Keep it where a reboot deletes nothing."
        fi
    done
}

# Waits until a function, with its arguments, has found nothing for so many seconds on end.
wait_until_calm() {
    local seconds=$1 began=$SECONDS since='' said='' line
    shift
    while true; do
        "$@"
        if ((${#found[@]} == 0)); then
            since=${since:-$SECONDS}
            ((SECONDS - since < seconds)) || return 0
        elif ((SECONDS - began > timeout)); then
            require_none_found "that has lasted for over $timeout s (see --timeout)"
        else
            [[ ${found[*]} == "$said" ]] || for line in "${found[@]}"; do say "waiting: $line"; done
            since='' said=${found[*]}
        fi
        pause
    done
}

not_back() {
    local machine
    ailments "${down[@]}"
    [[ $expect_reboot ]] || return 0
    for machine in "${down[@]}"; do
        has_rebooted "$machine" "${booted[$machine]}" || found+=("$machine has not rebooted yet")
    done
}

hand_over() {
    boot_mark "$1"
    booted[$1]=$answer
    set_stage "$1" "$2"
}

run_command() {
    local status=0
    say "round $round of $((rounds - 1)): running the command for $1"
    MACHINE=$1 bash -c "$maintenance" maintenance "$1" 9<&- || status=$?
    if ((status == 0)); then
        set_stage "$1" finished
    elif ((status == 255)) && [[ $expect_reboot ]]; then
        say "the command for $1 ended with status 255, as ssh does when its host reboots"
    else
        # A higher status may mean that a reboot cut it off.
        if ((status < 128)); then set_stage "$1" failed; fi
        stop "the command for $1 ended with status $status"
    fi
}

# Side by side, but that for this host comes last, as it may end the script. One alone has the terminal.
run_commands() {
    local machine job others=() own=() started=() status=0
    for machine; do
        if (($# == 1)) || is_this_host "$machine"; then own+=("$machine"); else others+=("$machine"); fi
    done
    for machine in "${others[@]}"; do
        hand_over "$machine" started
        run_command "$machine" </dev/null &
        started+=("$!")
    done
    for job in "${started[@]}"; do wait "$job" || status=1; done
    ((status == 0)) || exit 1
    for machine in "${own[@]}"; do
        hand_over "$machine" started
        run_command "$machine"
    done
}

# Whether a machine's maintenance is over, as far as the operator or the command goes.
is_maintained() {
    case ${stage[$1]:-} in
    finished) return 0 ;;
    paused) [[ ! $maintenance ]] ;;
    started)
        # The command was cut off, perhaps by its own reboot.
        [[ $expect_reboot ]] || is_this_host "$1" || return 1
        ailments "$1"
        has_rebooted "$1" "${booted[$1]}"
        ;;
    *) return 1 ;;
    esac
}

maintain() {
    local machine due=()
    for machine in "${down[@]}"; do
        if is_maintained "$machine"; then set_stage "$machine" finished; else due+=("$machine"); fi
    done
    is_any_down || take_down "${down[@]}"
    require_empty "${due[@]}"
    if [[ $maintenance ]]; then
        run_commands "${due[@]}"
    elif ((${#due[@]})); then
        for machine in "${due[@]}"; do hand_over "$machine" paused; done
        say "round $round of $((rounds - 1)): empty and ready for maintenance: ${due[*]}"
        say "paused; when that is over, run this script again"
        exit 3
    fi
    # A machine that is about to reboot still looks healthy for a while.
    say "waiting until healthy for $settle s: ${down[*]}"
    wait_until_calm "$settle" not_back
    bring_up "${down[@]}"
    note round "$round"
    say "back: ${down[*]}"
}

run_round() {
    enter_round
    if ((${#down[@]})); then begin_round "${down[@]}"; fi
    if ! is_any_down; then
        for ((current = first_batch; current <= last_batch; current++)); do run_batch; done
    fi
    current=0
    if ((${#down[@]})); then maintain; fi
}
