"""A task that the node has never heard of gets every call of the interface."""

import json

from mote import node as node_module
from mote.tasks.choice import choose_tasks
from mote.tasks.task import Task
from mote.wire import frames, lines
from motefield.site.settings.mote_settings import mote_settings
from tests.support.nodes import Nodes
from tests.support.small_sites import small_site

KIND, RESULT, STATE = 13, 200, 201
MOTES = "id,x_m,y_m,anchor\nA,0,0,yes\nB,9,0,yes\nC,0,9,yes\n"


class Largest(Task):
    """Floods the largest of the motes' readings, and refuses a negative one."""

    kinds = (KIND,)

    def __init__(self):
        self.largest, self.heard, self.rows = 0, [], []

    def hear_line(self, node, kind, numbers, now_ms):
        self.heard += numbers

    def messages(self, node):
        yield KIND, self.largest.to_bytes(4, "little", signed=True), 1

    def hear(self, node, opened):
        theirs = int.from_bytes(opened[-1], "little", signed=True)
        self.heard.append(theirs)
        return theirs >= 0

    def step(self, node, epoch_ms):
        self.largest, self.heard = max([self.largest, *self.heard]), []
        return [(RESULT, self.largest)]

    def checkpoint(self):
        return [(STATE, self.rows)]

    def reset(self, row):
        self.rows.append(row)


def test_a_new_task_needs_no_change_to_the_node(tmp_path, monkeypatch):
    def with_one_more(settings, on_change):
        table, tasks, step_order = choose_tasks(settings, on_change)
        task = Largest()
        return table, (*tasks, task), (*step_order, task)

    monkeypatch.setattr(node_module, "choose_tasks", with_one_more)
    monkeypatch.setattr(frames, "TASK_KINDS", (*frames.TASK_KINDS, KIND))
    site, no_gas = small_site(tmp_path, motes=MOTES), [None] * 3
    nodes = Nodes([json.loads(mote_settings(site, address)) for address in range(3)])
    first = nodes.run(1, no_gas, lambda address: [(lines.MODEL_READING, [5 + address])])
    assert [sections[RESULT] for sections in first] == [5, 6, 7]
    nodes.tamper = lambda sender, kind, message: b"\xff" * 4 if (sender, kind) == (0, KIND) else message
    assert [sections[RESULT] for sections in nodes.run(1, no_gas, lambda _: [])] == [7, 7, 7]
    assert [node.refused_frames for node in nodes.nodes] == [0, 1, 1]
    last = nodes.run(nodes.settings[0]["checkpoint_rounds"] - 2, no_gas, lambda _: [])
    assert [sections[STATE] for sections in last] == [[0, 1]] * 3
