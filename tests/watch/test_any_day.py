"""The watcher's promises, under any order of revisions, faults, restarts and jumps of the clock.

QUAKEGRID_WATCH_RUNS sets how many days are made up; each has up to 60 steps.
"""

import logging
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test
from simulation import INTERVAL, TABLE_SIZE, World

MAGNITUDES = st.sampled_from([5.0, 5.4, 5.6, 6.4, 6.6, 6.9, 7.1, 7.6])
ANY = st.integers(0, 11)
FAULTS = st.sampled_from([0, 0, 1, 2, 5, 200, 404, 503, "no answer", (429, 600)])


class AnyDay(RuleBasedStateMachine):
    steps = 0

    def __init__(self):
        super().__init__()
        self.scratch, self.patch = tempfile.TemporaryDirectory(), pytest.MonkeyPatch()
        self.world = World(Path(self.scratch.name), self.patch)
        self.agency = self.world.agency
        self.made = 0
        self.returns = 0
        # The agency's versions at which each id was deleted, and at which it was merged or split.
        self.deleted, self.regrouped = {}, {}
        self.agency.add("old", 4.5, 170, days_ago=3)
        self.world.turn()

    def live(self):
        return [quake for quake in self.agency.quakes.values() if not quake.is_deleted and quake.id != "old"]

    def pick(self, number):
        return self.live()[number % len(self.live())]

    @rule(magnitude=MAGNITUDES)
    def strike(self, magnitude):
        self.made += 1
        self.agency.add(f"q{self.made}x", magnitude, longitude=3 * self.made - 170)

    @precondition(live)
    @rule(number=ANY, magnitude=st.none() | MAGNITUDES)
    def revise(self, number, magnitude):
        quake = self.pick(number)
        quake.magnitude = magnitude or quake.magnitude
        self.agency.publish(quake)

    @precondition(live)
    @rule(number=ANY, alert=st.sampled_from(TABLE_SIZE))
    def map_shaking(self, number, alert):
        self.agency.map(self.pick(number), alert)

    def regroup(self, *quakes):
        self.agency.publish(*quakes)
        for name in (name for quake in quakes for name in quake.ids):
            self.regrouped.setdefault(name, []).append(self.agency.version)

    @precondition(lambda self: len(self.live()) > 1)
    @rule(first=ANY, second=ANY)
    def merge(self, first, second):
        other = self.agency.quakes.pop(self.pick(first).id)
        kept = self.pick(second)
        kept.merged += [other, *other.merged]
        other.merged = []
        self.regroup(kept)

    @precondition(lambda self: any(quake.merged for quake in self.live()))
    @rule(number=ANY, magnitude=MAGNITUDES)
    def split(self, number, magnitude):
        merged = [quake for quake in self.live() if quake.merged]
        quake = merged[number % len(merged)]
        other = quake.merged.pop()
        other.magnitude = magnitude
        self.agency.quakes[other.id] = other
        self.regroup(quake, other)

    @precondition(live)
    @rule(number=ANY)
    def delete(self, number):
        quake = self.pick(number)
        quake.is_deleted = True
        self.agency.publish(quake)
        for name in quake.ids:
            self.deleted.setdefault(name, []).append(self.agency.version)

    @precondition(lambda self: any(quake.is_deleted for quake in self.agency.quakes.values()))
    @rule()
    def undelete(self):
        quake = next(quake for quake in self.agency.quakes.values() if quake.is_deleted)
        quake.is_deleted = False
        self.returns += 1
        self.agency.publish(quake)

    @rule(kind=st.sampled_from(["feed", "detail", "grid"]), fault=FAULTS)
    def upset_the_server(self, kind, fault):
        self.agency.faults[kind] = fault

    @rule(number=st.sampled_from([1, 2]), mood=st.sampled_from(["takes", "refuses", "denies", "q1x", "q2x"]))
    def upset_a_phone(self, number, mood):
        self.world.phones[number].mood = mood

    @rule(seconds=st.sampled_from([-40 * 86_400, -7200, -90, 0, 90, 7200, 40 * 86_400]))
    def set_the_clock(self, seconds):
        self.world.clock.error = seconds

    @rule()
    def restart(self):
        self.world.restart()

    @rule(count=st.integers(1, 3))
    def turns(self, count):
        self.world.turn(count)

    @rule(order=st.lists(ANY, max_size=5), is_new_turn=st.booleans())
    def part_of_a_turn(self, order, is_new_turn):
        """Errands end in any order, and some stay under way while the world moves on."""
        if is_new_turn:
            self.world.clock.true += INTERVAL
            self.world.watcher.start_turn()
        for number in order:
            self.world.clock.true += 2
            self.world.watcher.step()
            self.world.run_errand(number)

    def magnitudes_between(self, before, after):
        states = [quakes[after.id] for _, quakes in self.agency.copies if after.id in quakes]
        return [quake.magnitude for quake in states if before.version <= quake.version <= after.version]

    def check_change(self, before, after):
        if after.alert == "withdrawn":
            assert any(version > before.version for version in self.deleted.get(after.id, [])), "withdrawn wrongly"
        if "withdrawn" in (before.alert, after.alert):
            return
        assert after.version >= before.version, "made from an older copy"
        was_regrouped = any(version > before.version for version in self.regrouped.get(after.id, []))
        was_deleted = any(version > before.version for version in self.deleted.get(after.id, []))
        if was_regrouped or was_deleted or TABLE_SIZE.index(after.alert) >= TABLE_SIZE.index(before.alert):
            return
        has_newer_map = after.map_version > before.map_version
        fall = max(self.magnitudes_between(before, after)) - after.magnitude
        made_for = [quakes[after.id].shakemap for _, quakes in self.agency.copies if after.id in quakes]
        made_for = [made.magnitude for made in made_for if made and made.version == before.map_version]
        outdated_map = any(abs(m - made_for[0]) >= 0.35 for m in self.magnitudes_between(before, after) if made_for)
        if before.map_version and not outdated_map:
            assert has_newer_map, "lowered on a poorer basis"
        else:
            assert after.map_version or fall > 0, "lowered without cause"

    @invariant()
    def no_alert_is_lowered_or_withdrawn_without_cause(self):
        AnyDay.steps += 1
        for phone in self.world.phones:
            last = {}
            for message in phone.inbox:
                assert message.alert != "withdrawn" or message.id in self.deleted
                if message.id in last and message.text != last[message.id].text:
                    self.check_change(last[message.id], message)
                last[message.id] = message

    @invariant()
    def repeats_are_bounded(self):
        """One for each kill, and for each time that a service took a message and said that it had not."""
        regroupings = sum(map(len, self.regrouped.values()))
        for phone in self.world.phones:
            texts = [message.text for message in phone.inbox]
            assert len(texts) - len(set(texts)) <= self.world.kills - 1 + phone.denials + self.returns + regroupings

    def everybody_ends_with_the_truth(self):
        """The third phone stays as it is, and must hold up nobody."""
        self.agency.faults = {}
        self.world.phones[1].mood = "takes"
        for quake in self.live():
            if quake.shakemap and quake.shakemap.magnitude != quake.magnitude:
                self.agency.map(quake, quake.shakemap.alert)
        self.world.turn(16)
        self.world.turn(3, seconds=7200)
        for phone in self.world.phones[:2]:
            for quake in self.agency.quakes.values():
                heard = [message for message in phone.inbox if {message.id, *message.other_ids} & set(quake.ids)]
                believed = {name: message.alert for message in heard for name in (message.id, *message.other_ids)}
                believed = {alert for name, alert in believed.items() if name in quake.ids}
                # Nobody hears of an event until it is yellow, nor that a withdrawn one came back green.
                harmless = {"green": [set(), {"withdrawn"}], "withdrawn": [set()]}
                assert believed in [{quake.truth}, *harmless.get(quake.truth, [])], (phone.label, quake.id)

    def teardown(self):
        try:
            self.everybody_ends_with_the_truth()
            self.no_alert_is_lowered_or_withdrawn_without_cause()
            self.repeats_are_bounded()
        finally:
            self.patch.undo()
            self.scratch.cleanup()


def test_any_day(caplog):
    caplog.set_level(logging.ERROR, "quakegrid")
    runs = int(os.environ.get("QUAKEGRID_WATCH_RUNS", 40))
    # Shrinking a failure would take many minutes.
    chosen = settings(max_examples=runs, stateful_step_count=60, phases=[Phase.generate], report_multiple_bugs=False)
    run_state_machine_as_test(AnyDay, settings=chosen)
    print(f"{AnyDay.steps:,} steps")
    assert AnyDay.steps > 20 * runs
