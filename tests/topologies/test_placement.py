"""Where partitions and their standby copies go, as workers come and leave."""

import random
from dataclasses import replace

import pytest

from epicycle.topologies.kafka.group.placement import Member, place

NOW = (0, 3, 0)


def worker(name, cohort=1, standbys=1, release=NOW, since=0.0, **partitions):
    sets = {key: frozenset(own) for key, own in partitions.items()}
    return Member(name, cohort, release, since, 0, standbys, **sets)


def rebalanced(members, partitions, warms_up=lambda: True):
    shares = place(members, partitions)
    assert sorted(p for share in shares.values() for p in share.owned) == list(range(partitions))
    after = []
    for member in members:
        share = shares[member.name]
        assert not share.owned & share.followed and share.awaited <= share.followed
        held = member.warm | member.owned
        warm = frozenset(p for p in share.followed if p in held or warms_up())
        owned, followed = frozenset(share.owned), frozenset(share.followed)
        after.append(replace(member, owned=owned, followed=followed, warm=warm))
    return after, shares


@pytest.mark.parametrize("seed", range(40))
def test_a_partition_leaves_a_live_owner_only_for_a_warm_copy_and_all_ends_level(seed):
    draw = random.Random(seed)
    partitions, standbys, members = draw.randint(1, 24), draw.randint(0, 2), []
    for step in range(12):
        if len(members) > 1 and draw.random() < 0.4:
            members.pop(draw.randrange(len(members)))
        else:
            members.append(worker(f"w{draw.random()}", standbys=standbys, since=step))
        for _ in range(40):
            before = members
            members, shares = rebalanced(before, partitions, lambda: draw.random() < 0.7)
            owned = {p for member in before for p in member.owned}
            warm = {p for member in before for p in member.warm}
            for old, new in zip(before, members, strict=True):
                assert (new.owned - old.owned) & (owned | warm) <= old.warm
            if not any(share.awaited for share in shares.values()):
                break
        loads = [len(member.owned) for member in members]
        assert max(loads) - min(loads) <= 1
        for partition in range(partitions):
            copies = sum(partition in member.followed for member in members)
            assert copies == min(standbys, len(members) - 1)
        assert [m.owned for m in rebalanced(members, partitions)[0]] == [m.owned for m in members]


def test_other_settings_get_nothing_until_an_old_worker_has_gone():
    olds = [worker("a", owned=[0, 1], warm=[2, 3]), worker("b", owned=[2, 3], warm=[0, 1])]
    new = worker("c", cohort=2, since=1)
    shares = place([*olds, new], 4)
    assert not shares["c"].owned and not shares["c"].followed
    assert not shares["a"].is_covered  # so it leaves a final checkpoint
    assert place([olds[1], new], 4)["c"].owned == {0, 1}
    assert place(olds, 4)["a"].is_covered


def test_a_partition_never_goes_back_to_an_older_release_while_a_newer_runs():
    restarted = worker("old", cohort=0, release=(), since=9)
    assert place([restarted, worker("new", owned=[0, 1])], 4)["new"].owned == {0, 1, 2, 3}


def test_the_claim_of_a_worker_that_was_frozen_does_not_count():
    heir = replace(worker("a", owned=[0, 1]), generation=5)
    shares = place([heir, worker("b", owned=[0, 1])], 2)
    assert shares["a"].owned == {0, 1} and len(shares["b"].awaited) == 1
