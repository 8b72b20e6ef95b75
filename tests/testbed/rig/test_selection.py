import numpy as np
import pytest

from tests.rigs import rig_with

CROSS = {(7, col) for col in range(155)} | {(row, 77) for row in range(15)}


def chosen(**selection):
    rig = rig_with("xl-28ghz", selection={"extra": None, "layout": None, "seed": None} | selection)
    assert (np.diff(rig.antennas) > 0).all()
    return {divmod(antenna, 155) for antenna in rig.antennas.tolist()}


def test_cross_with_scattered_antennas():
    extra = chosen(extra=32) - CROSS
    assert chosen() == CROSS and len(extra) == 32
    assert np.ptp([col for _, col in extra]) > 100
    assert chosen(extra=32, seed=5) - CROSS != extra == chosen(extra=32) - CROSS


def test_cross_with_a_block():
    assert chosen(extra=16, layout="block") == CROSS | {(row, col) for row in range(4) for col in range(4)}


def test_random_all_and_list():
    assert len(chosen(kind="random", count=170)) == 170
    assert len(chosen(kind="all")) == 15 * 155
    assert chosen(kind="list", antennas=[[9, 2], [0, 5]]) == {(0, 5), (9, 2)}


def test_a_dead_antenna_is_left_out_and_a_drawn_one_replaced():
    before = chosen(extra=32)
    drawn = min(before - CROSS)
    after = chosen(extra=32, dead=[[7, 3], list(drawn)])
    assert before - after == {(7, 3), drawn} and len(after - before) == 1


@pytest.mark.parametrize("ports", [4096, 256])
def test_marking_an_antenna_dead_moves_no_cable(ports):
    def cables(dead):
        switch = [{"kind": "serial", "ports": ports, "device": "x"}]
        wiring = rig_with("xl-28ghz", selection={"dead": dead}, switch=switch).wiring
        return set(zip(wiring.antennas.tolist(), wiring.states.tolist(), strict=True))

    assert {antenna for antenna, _ in cables([]) - cables([[0, 61], [7, 3]])} == {61, 7 * 155 + 3}


@pytest.mark.parametrize("with_table", [False, True])
def test_a_dead_antenna_is_not_replaced_by_one_that_has_no_port(with_table):
    def cables(dead, table=None):
        selection = {"kind": "random", "count": 16, "dead": dead}
        wiring = rig_with(array={"rows": 8, "cols": 8}, selection=selection, wiring={"table": table}).wiring
        pairs = zip(wiring.antennas.tolist(), wiring.states.tolist(), strict=True)
        return [[*divmod(antenna, 8), 1, port] for antenna, port in pairs]

    table = cables([])
    assert cables([table[3][:2]], table if with_table else None) == table[:3] + table[4:]


def test_a_key_of_another_kind_is_pointed_out(caplog):
    rig_with("xl-28ghz", selection={"kind": "random", "count": 9})
    assert 'selection.extra has no effect on kind "random"' in caplog.text


def test_a_table_wires_an_uneven_tree():
    serial = {"kind": "serial", "device": "x"}
    rig = rig_with(
        array={"rows": 1},
        switch=[serial | {"ports": 3}, serial | {"ports": 2, "parent_ports": [1]}],
        wiring={"table": [[0, 0, 1, 2], [0, 1, 1, 1, 1], [0, 2, 1, 0], [0, 3, 1, 1, 0]]},
    )
    assert [rig.routes[state] for state in rig.wiring.states] == [
        ((0, 2),),
        ((0, 1), (1, 1)),
        ((0, 0),),
        ((0, 1), (1, 0)),
    ]
