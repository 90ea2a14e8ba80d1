"""A receiver may send an epoch in several kinds of message. The best of them goes first.

The others follow, for the timeline to drop and count as repeats.
"""

from typing import NamedTuple

import numpy as np

from acquisd.gnss.observations import Observations
from acquisd.gnss.time import MINUTE_NS
from acquisd.receivers.contract import AT_END, COMPLETE_RANKS, Findings, Offer


class _Epoch(NamedTuple):
    """In this order, the better is the smaller."""

    minus_rows: int
    rank: int
    number: int  # among the held epochs and the new ones


class Rivals:
    """An epoch is held only while a kind of message heard in the last minute may yet bring it."""

    def __init__(self) -> None:
        self._heard_ns: dict[int, int] = {}  # by rank
        self._held, self._held_ranks = Observations.of(), list[int]()

    def held_epochs(self) -> int:
        return min(len(self._held), 1)  # the others are its repeats

    def settle(self, found: Findings, *, final: bool) -> None:
        """Moves `found.offers` to `found.epochs`."""
        offers, found.offers = found.offers, []
        ranks = {offer.rank for offer in offers}
        if len(ranks) == 1 and ranks == self._heard_ns.keys() and not self._held_ranks:
            found.epochs += [(offer.places, offer.epochs) for offer in offers]
            self._heard_ns[ranks.pop()] = int(offers[-1].epochs.time_ns[-1])
        elif offers or (final and self._held_ranks):
            self._order(offers, found, final=final)

    def _order(self, offers: list[Offer], found: Findings, *, final: bool) -> None:
        epochs = Observations.join([self._held, *(offer.epochs for offer in offers)])
        times_ns, counts = epochs.time_ns.tolist(), epochs.counts.tolist()
        ranks = self._held_ranks + [offer.rank for offer in offers for _ in offer.places]
        each = [_Epoch(-count, ranks[n], n) for n, count in enumerate(counts)]
        held, places = each[: len(self._held)], [p for o in offers for p in o.places.tolist()]
        given: list[tuple[int, int]] = []

        def give(place: int) -> None:
            given.extend((place, epoch.number) for epoch in sorted(held))
            held.clear()

        for place, epoch in sorted(zip(places, each[len(held) :], strict=True)):
            time_ns = times_ns[epoch.number]
            if held and (
                times_ns[held[0].number] != time_ns or any(e.rank == epoch.rank for e in held)
            ):
                give(place)
            held.append(epoch)
            if not self._may_come_again(time_ns, epoch.rank):
                give(place)
        if final:
            give(AT_END)
        self._held = epochs.take(np.array([epoch.number for epoch in held], np.int64))
        self._held_ranks = [epoch.rank for epoch in held]
        if given:
            given_places, numbers = np.array(given).T
            found.epochs.append((given_places, epochs.take(numbers)))

    def _may_come_again(self, time_ns: int, rank: int) -> bool:
        # At the start, nothing tells what else is on its way.
        is_first = not self._heard_ns and rank >= COMPLETE_RANKS
        self._heard_ns = {
            other: heard_ns
            for other, heard_ns in self._heard_ns.items()
            if abs(time_ns - heard_ns) <= MINUTE_NS
        } | {rank: time_ns}
        return is_first or any(heard_ns < time_ns for heard_ns in self._heard_ns.values())
