"""Places numbered partitions on workers, so that each goes where its state already is.

A cohort is the workers that run the same code and settings. Only they can follow each other, so a
partition is balanced within its cohort. It passes to the newest cohort when its owner has gone.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Member:
    """What a worker says of itself as it joins."""

    name: str
    cohort: int = 0
    release: tuple[int, ...] = ()
    since: float = 0.0  # when it started
    generation: int = -1  # of the group, in which it was given `owned`
    standbys: int = 0
    owned: frozenset[int] = frozenset()
    followed: frozenset[int] = frozenset()
    warm: frozenset[int] = frozenset()


@dataclass
class Share:
    owned: set[int] = field(default_factory=set)
    followed: set[int] = field(default_factory=set)
    awaited: set[int] = field(default_factory=set)  # followed, and to be owned once they are warm
    is_covered: bool = False  # if it leaves, a standby takes each of its partitions


def place(members: Sequence[Member], partitions: int) -> dict[str, Share]:
    return _Placement(members, partitions).shares()


def seniority(members: Sequence[Member]) -> dict[int, float]:
    """When the first of each cohort's present workers started."""
    return {m.cohort: m.since for m in sorted(members, key=lambda m: m.since, reverse=True)}


class _Placement:
    def __init__(self, members: Sequence[Member], partitions: int) -> None:
        self._members, self._partitions = sorted(members, key=lambda m: m.name), range(partitions)
        since = seniority(members)
        self._newest = max(self._members, key=lambda m: (m.release, since[m.cohort])).cohort
        # A worker that was frozen still claims what others have taken since.
        self._owners = {
            partition: member
            for member in sorted(self._members, key=lambda member: member.generation)
            for partition in member.owned
            if partition < partitions
        }
        self._warm = {
            member: member.warm | {p for p, owner in self._owners.items() if owner is member}
            for member in self._members
        }
        self._receivers: dict[int, Member] = {}
        self._loads = Counter(self._owners.values())  # as they will be after all moves

    def shares(self) -> dict[str, Share]:
        # Those that have a warm copy choose first, and the rest fill the room that is left.
        for partition in sorted(self._partitions, key=lambda p: not self._warm_for(p)):
            if partition not in self._owners:
                self._owners[partition] = heir = self._heir(partition)
                self._loads[heir] += 1
        shares = {member.name: Share() for member in self._members}
        for cohort in {member.cohort for member in self._members}:
            if (own := self._cohort(cohort))[0].release:  # or they cannot follow a partition
                self._balance(own)
                self._add_standbys(own, shares)
        for partition, owner in self._owners.items():
            shares[owner.name].owned.add(partition)
        followed = {partition for share in shares.values() for partition in share.followed}
        for member in self._cohort(self._newest):
            shares[member.name].is_covered = shares[member.name].owned <= followed
        return shares

    def _cohort(self, cohort: int) -> list[Member]:
        return [member for member in self._members if member.cohort == cohort]

    def _warm_for(self, partition: int) -> list[Member]:
        return [member for member in self._members if partition in self._warm[member]]

    def _heir(self, partition: int) -> Member:
        newest, load = self._cohort(self._newest), self._loads.__getitem__
        fair_share = math.ceil(len(self._partitions) / len(self._members))
        with_room = [member for member in newest if load(member) < fair_share]
        warm = self._warm_for(partition)
        if warm and (warm[0] in newest or not with_room):
            return min(warm, key=load)
        return min([m for m in with_room if partition in m.followed] or newest, key=load)

    def _balance(self, cohort: list[Member]) -> None:
        """One move at a time, from the fullest worker to the emptiest, and the readiest first."""
        while True:
            most, least = (pick(self._loads[m] for m in cohort) for pick in (max, min))
            moves = [
                (partition, receiver)
                for partition, owner in sorted(self._owners.items())
                if owner in cohort and self._loads[owner] == most
                if partition not in self._receivers
                for receiver in cohort
                if self._loads[receiver] == least
            ]
            if most - least < 2 or not moves:
                return
            partition, receiver = max(moves, key=lambda move: self._readiness(*move))
            self._loads.update({self._owners[partition]: -1, receiver: 1})
            if partition in self._warm[receiver]:
                self._owners[partition] = receiver
            else:
                self._receivers[partition] = receiver

    def _readiness(self, partition: int, member: Member) -> int:
        return 2 if partition in self._warm[member] else int(partition in member.followed)

    def _add_standbys(self, cohort: list[Member], shares: dict[str, Share]) -> None:
        own = [partition for partition in self._partitions if self._owners[partition] in cohort]
        wanted = min(max(member.standbys for member in cohort), len(cohort) - 1)
        most = math.ceil(wanted * len(own) / len(cohort))
        copies, pairs = Counter[int](), Counter[tuple[Member, Member]]()

        def follow(partition: int, member: Member) -> None:
            shares[member.name].followed.add(partition)
            copies[partition] += 1
            pairs[self._owners[partition], member] += 1

        def candidates(partition: int) -> list[Member]:
            others = (member for member in cohort if member is not self._owners[partition])
            return [member for member in others if partition not in shares[member.name].followed]

        for partition in self._receivers.keys() & own:
            shares[self._receivers[partition].name].awaited.add(partition)
            shares[self._receivers[partition].name].followed.add(partition)
        for readiness in (2, 1):  # copies stay where they are, unless a worker has too many
            for partition in own:
                for member in candidates(partition):
                    has_room = len(shares[member.name].followed) < most or self._receivers
                    is_ready = self._readiness(partition, member) == readiness
                    if copies[partition] < wanted and is_ready and has_room:
                        follow(partition, member)
        for partition in own:
            while partition not in self._receivers and copies[partition] < wanted:
                owner = self._owners[partition]
                loads = {
                    m: (len(shares[m.name].followed), pairs[owner, m])
                    for m in candidates(partition)
                }
                follow(partition, min(loads, key=loads.__getitem__))
