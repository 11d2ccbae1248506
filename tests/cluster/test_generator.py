import roadef_ray as rr
from roadef_ray.cli import generate
from roadef_ray.cluster.generator import RULES, generate_cluster, write_with_tables


def test_the_command_offers_every_rule():
    assert tuple(RULES) == generate.RULES


def test_rules_are_added_to_the_same_cluster_and_survive_its_files(tmp_path):
    plain, ruled = (generate_cluster(300, 30, 1, rules) for rules in ((), RULES))
    pairs = zip(plain["processes"], ruled["processes"][:300], strict=True)
    assert all(before.items() <= after.items() for before, after in pairs)

    write_with_tables(tmp_path / "cluster.yaml", ruled)
    cluster = rr.read_cluster(tmp_path / "cluster.yaml")
    assert cluster.as_mapping() == rr.Cluster(**ruled).as_mapping() and not cluster.warnings
    named = {rule.name for rule in (*cluster.rules.gates, *cluster.rules.forms)}
    assert named >= {"per_location", "together", "avoids", "prefers", "daemon"}


def test_the_smallest_cluster_takes_every_rule():
    assert len(rr.Cluster(**generate_cluster(1, 1, rules=RULES)).processes) == 2
