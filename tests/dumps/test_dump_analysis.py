"""Retained sizes against their definition, and what the report makes of a census."""

import json
import random
from itertools import accumulate, chain

import pytest
from leaking_service import HERE, succeed

from pygc import dotnet, paths
from pygc.dump import findings
from pygc.dump.census import Census, RootPath, Step, TypeTotal


def retained(graphs):
    sources = [paths.source(f"pygc/dump/csharp/{name}.cs") for name in ("Dominators", "Edges")]
    lines = (json.dumps({"Starts": [0, *accumulate(map(len, edges))], "Sizes": sizes,
                         "Targets": list(chain(*edges)), "Types": types}) + "\n"
             for edges, sizes, types in graphs)
    program = dotnet.compile_program("Graphs", [HERE / "Graphs.cs", *sources])
    output = succeed(dotnet.command(program), dotnet.stock_environment(), input="".join(lines))
    return list(map(json.loads, output.splitlines()))


def reached(edges, without):
    seen, work = {0}, [0]
    while work:
        new = set(edges[work.pop()]) - seen - {without}
        seen |= new
        work += new
    return seen


def by_definition(edges, sizes, types):
    lost = {node: reached(edges, None) - reached(edges, node) for node in range(1, len(edges))}
    of_types = [set().union(*(lost[node] for node in lost if types[node] == wanted))
                for wanted in range(max(types) + 1)]
    return [[sum(sizes[node] for node in nodes) for nodes in sets]
            for sets in (lost.values(), of_types)]


def random_graph(chance):
    count, most_edges = chance.randint(2, 30), chance.randint(2, 4)
    edges = [chance.choices(range(1, count), k=chance.randint(0, most_edges)) for _ in range(count)]
    return edges, [1 << node for node in range(count)], chance.choices(range(4), k=count)


@pytest.mark.dotnet
def test_a_node_retains_what_becomes_unreachable_without_it():
    graphs = [random_graph(random.Random(seed)) for seed in range(600)]
    assert retained(graphs) == [by_definition(*graph) for graph in graphs]


@pytest.mark.dotnet
def test_a_long_doubly_linked_list_counts_once_and_overflows_no_stack():
    count = 200_000
    edges = [[1], *([node + 1, max(node - 1, 1)] for node in range(1, count)), [1]]
    [(_, by_type)] = retained([(edges, [1] * (count + 1), [0] * (count + 1))])
    assert by_type == [count]


def text_of(types, earlier=None, steps=None, top=8):
    before = earlier and Census({name: TypeTotal(*each) for name, each in earlier.items()}, {})
    census = Census({name: TypeTotal(*each) for name, each in types.items()}, {})
    for names, _ in findings.choice(before, top)(census.types):
        census.paths |= {name: RootPath("root", [*(steps or []), Step(name, "", 1)], 1, 8, None)
                         for name in names}
    return findings.text(findings.page(census, before, top))


def test_the_suspect_is_the_programs_own_type_and_not_its_container_even_if_it_ranks_low():
    text = text_of({"Cache": (1, 24, 9000), "System.Node": (50, 800, 8900), "Order": (50, 80, 8000),
                    "Tiny": (9000, 900, 900)}, {"Cache": (1, 24, 24)}, top=1)
    assert "Order retains 7.81 KiB more, and went from 0 to 50 objects" in text
    assert "Order: 1 of 50" in text and "Tiny" not in text


def test_a_heap_that_shrank_has_no_suspect():
    text = text_of({"Order": (1, 24, 24)}, {"Order": (2, 48, 48), "Gone": (1, 24, 24)})
    assert "That is -48 B" in text and "No type retains more" in text and "What grew" not in text


def test_a_long_path_keeps_its_ends_and_counts_its_middle():
    text = text_of({"Leaf": (1, 24, 24)}, steps=[Step(f"T{n}", "next", 2) for n in range(100)])
    assert "T0, through next, 2 in a row" in text and "T99, " in text and "T50" not in text
    assert f"{2 * (100 - findings.MOST_STEPS)} more objects" in text


def test_a_name_can_neither_steer_the_terminal_nor_add_a_line():
    text = text_of({"A\x1b[2J\nB\r": (1, 24, 24)})
    assert "A\ufffd[2J\ufffdB\ufffd" in text and not set(text) & {"\x1b", "\r"}
