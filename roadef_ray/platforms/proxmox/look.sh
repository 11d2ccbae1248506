# shellcheck shell=bash disable=SC2016,SC2034,SC2154

declare -A now_node=() now_state=() now_busy=() now_traits=() now_size=() is_managed=()
declare -A node_state=() node_memory=() node_use=() node_cpus=() storages=() storage_free=()

# Runs Perl, which a node has, whereas it may have no jq. Its `get` gives undef for no answer.
query() {
    perl -CO -MJSON::PP -MList::Util=min,max,sum0 -e '
        sub get {
            open my $reply, "-|", "pvesh", "get", @_, "--output-format", "json" or return undef;
            my $text = do { local $/; <$reply> };
            return close $reply ? eval { decode_json($text) } : undef;
        }
        sub row { print join("\t", map { length ? s/\s/ /gr : "-" } @_), "\n" }' \
        -e "$1" -- "${@:2}"
}

# A VM without memhost gets its share of what its node uses beyond its guests, as in the plan.
resources() {
    query '
        my @rows = @{get("/cluster/resources") or exit 1};
        my @guests = grep { $_->{type} =~ /^(qemu|lxc)$/ } @rows;
        my (%beyond, %unseen);
        for my $r (grep { $_->{type} eq "node" } @rows) {
            my $ha = $r->{hastate} || "online";
            my $state = $ha eq "maintenance" ? "in maintenance" : $r->{status} || "unknown";
            row("node", $r->{node}, $state, map { int($r->{$_} || 0) } qw(maxmem mem maxcpu));
            $beyond{$r->{node}} = $r->{mem};
        }
        for my $r (grep { $_->{type} eq "storage" && ($_->{status} || "available") eq "available" } @rows) {
            my $free = $r->{maxdisk} ? int($r->{maxdisk} - $r->{disk}) : "";
            row("storage", @$r{qw(node storage)}, $r->{shared} ? "shared" : $r->{plugintype}, $free);
        }
        for my $r (@guests) {
            $r->{state} = $r->{template} ? "stopped" : $r->{status} || "unknown";
            $r->{state} = "live" if $r->{state} !~ /^(stopped|unknown)$/;
            next if $r->{state} eq "stopped";
            $beyond{$r->{node}} -= $r->{size} = $r->{memhost} || $r->{mem};
            next if $r->{type} ne "qemu" || $r->{memhost};
            $unseen{$r->{node}} += $r->{unseen} = max(0, $r->{maxmem} - $r->{mem});
        }
        for my $r (@guests) {
            $r->{size} += $r->{unseen} * min(1, max(0, $beyond{$r->{node}}) / $unseen{$r->{node}})
                if $r->{unseen};
            my $busy = $r->{lock} ? "lock $r->{lock}" : "";
            $busy = "HA state $1" if $r->{hastate} =~ /^(migrate|relocate|error)$/;
            my %tags = map { $_ => 1 } grep { /^plb_/i } split /[\s,;]+/, $r->{tags};
            my $traits = join " ", "maxmem=" . int($r->{maxmem} || 0), sort keys %tags;
            my $ha = $r->{hastate} =~ /^(ignored)?$/ ? "" : "yes";
            row("$r->{type}/$r->{vmid}", @$r{qw(node state)}, $busy, $traits, int $r->{size}, $ha);
        }'
}

read_resources() {
    local id node a b c d e
    now_node=() now_state=() now_busy=() now_traits=() now_size=() is_managed=()
    node_state=() node_memory=() node_use=() node_cpus=() storages=() storage_free=()
    while IFS=$'\t' read -r id node a b c d e; do
        case $id in
        node) node_state[$node]=$a node_memory[$node]=$b node_use[$node]=$c node_cpus[$node]=$d ;;
        storage) storages[$node]+=" $a=$b" storage_free[$node/$a]=${c%-} ;;
        ?*)
            now_node[$id]=$node now_state[$id]=$a now_busy[$id]=${b#-} now_traits[$id]=$c now_size[$id]=$d
            if [[ $e == yes ]]; then is_managed[$id]=yes; fi
            ;;
        esac
    done <<<"$answer"
}

look() {
    ask resources
    read_resources
}
