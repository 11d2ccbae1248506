import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray import verifiers as v
from roadef_ray.search.context import Context
from roadef_ray.search.lineage import Lineage, ancestry_shares
from roadef_ray.search.link import Extension, IsolatedLink, LocalLink
from roadef_ray.search.solution import Ancestor
from tests.support import alone, improvements, pool_of


@pytest.fixture
def pair(small):
    pool = pool_of(small)
    return pool, *(Context(small, LocalLink(pool), seconds=99, name=name) for name in "ab")


def test_a_solutions_parents_are_what_its_search_began_from(pair, small):
    (pool, a, b), (first, second, third) = pair, improvements(small, 3)
    assert a.state and b.state
    a.offer(*first)
    a.offer(*first)
    a.offer(*second)
    assert (given := pool.best).parents == (pool.start.id,) and a.offers == 2
    assert b.adopt_best()
    b.offer_kept()
    assert not b.offers, "an adopted solution is not the adopter's"
    b.offer(*third)
    assert (pool.best.finder, pool.best.parents) == ("b", (given.id,))
    assert b.provenance.adopted == {given.id} and not a.provenance.adopted


@pytest.mark.parametrize("loads_it", [False, True])
def test_a_look_at_the_best_makes_it_a_parent_only_if_the_search_goes_there(pair, small, loads_it):
    (pool, a, b), theirs = pair, improvements(small, 6)
    assert b.state
    a.offer(*theirs[4])
    if (seen := b.best()) and loads_it:
        v.restore(b.state, seen.assignment)
    found = b.solution(*(theirs[5] if loads_it else improvements(small, 1, seed=1)[0]))
    assert found.parents == ((seen if loads_it else pool.start).id,)


def test_a_drawn_member_is_a_parent_and_one_outside_the_pool_is_still_reported(pair, small):
    (_, a, b), found = pair, improvements(small, 6)
    for solution in (found[2], found[5]):
        a.offer(*solution)
    b.adopt(outsider := a.solution(*found[0]))
    drawn = b.sample("quality")
    child = b.solution(*found[1])
    assert set(child.parents) == {outsider.id, drawn.id}
    (lineage := Lineage()).learn(b.provenance.new_ancestors())
    assert {child.id, outsider.id, drawn.id} <= {each.id for each in lineage.of([child])}


def test_a_gain_that_actors_made_together_is_shared_by_their_trials():
    lineage = [
        Ancestor("3", 10, "a", 3, ("2",), {"a": 3, "b": 1}),
        Ancestor("2", 50, "b", 2, ("1",)),
        Ancestor("1", 900, "c", 1, ()),
    ]
    assert ancestry_shares(lineage, below=60) == {"a": 0.6, "b": 0.4}


def test_a_tournament_favours_the_cheap_members(small):
    context = alone(small, link=LocalLink(pool := pool_of(small)))
    for cost in range(1, 12):
        pool.offer(rr.Solution(np.full(small.process_count, cost), cost))
    even, picky = ([context.sample("quality", size).cost for _ in range(50)] for size in (1, 200))
    assert set(picky) == {min(even)} != set(even)


def test_an_unknown_set_is_refused(small):
    with pytest.raises(rr.InputError, match="did you mean 'diverse'"):
        alone(small).sample("divers")


def test_an_extension_slows_the_progress_and_makes_nothing_jump(small):
    link, now = LocalLink(pool_of(small)), [0.0]
    link.now, link.extension = lambda: now[0], Extension
    context = alone(small, seconds=100, link=link)
    now[0] = 60
    context.record(600)
    link.extension = lambda: Extension().by(120, time_left=40)
    late = alone(small, seconds=160, link=link)
    assert (context.progress, context.budget, late.budget) == (0.6, 40, 40)
    assert context.affordable(0.4) == 1_601
    now[0] = 140
    assert (context.progress, context.time_left, late.progress) == (0.8, 80, 0.5)


def test_an_isolated_actor_gives_and_gets_nothing(pair, small):
    (pool, a, _), found = pair, improvements(small, 4)
    lone = Context(small, IsolatedLink(pool_of(small), LocalLink(pool)), seconds=9, name="lone")
    a.offer(*found[1])
    assert np.array_equal(lone.best().assignment, small.original) and not lone.sample("quality")
    lone.offer(*found[3])
    assert pool.best.finder == lone.best().finder == "lone"
    assert lone.call(dict_of, id) != a.call(dict_of, id)


def dict_of(instance, pool):
    return {}
