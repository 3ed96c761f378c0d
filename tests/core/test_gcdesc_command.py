"""`pygc gcdesc`, from the command line."""

import re

import pytest
from click.testing import CliRunner

from pygc.cli import main


def gcdesc(*arguments):
    result = CliRunner().invoke(main, ["gcdesc", *arguments], env={"COLUMNS": "80"})
    return result.exit_code, re.sub(" +", " ", result.output)


@pytest.mark.parametrize("arguments, shown", [
    (["class Node { Node next; long id; string name; }"],
     ["Node: 40 bytes", "+24 name ref MT-40 -32 + size = 8 bytes: 1 reference", "MT-8 2 "]),
    (["struct Pair { object key; int hash; }", "Pair[]"],
     ["24 bytes + 16 for each element", "+32 [1].key ref", "(1, 8) 1 reference, then skip 8"]),
    (["class A { public object? a, b; } // base\r\n sealed class B : A { int[] c }"],
     ["B: 40 bytes", "+ size = 24 bytes: 3 references"]),
    (["struct S { byte b; Later l; } class Later {} S"], ["boxed S", "+16 value.l ref"]),
    (["object[]"], ["MT-24 -24 + size = all the elements"]),
    (["string"], ["+12 [0] u16", "no GCDesc"]),
])
def test_a_layout_is_shown_beside_its_explained_words(arguments, shown):
    code, output = gcdesc(*arguments)
    assert code == 0
    assert [each for each in shown if each not in output] == []


DOUBLING = "struct S0 { object a; }" + "".join(
    f"struct S{n + 1} {{ S{n} a, b; }}" for n in range(40))


@pytest.mark.parametrize("text, cause", [
    ("", "expected a declaration or a type, but found the end"),
    ("class A { Foo f; }", "the type Foo is unknown"),
    ("struct S { S inner; }", "the type S is unknown"),
    ("class A { int a int b; }", "expected ';', but found 'int'"),
    ("class A { int a;", "but found the end"),
    ("class A { int a, a; }", "two fields 'a'"),
    ("class A {} class A {}", "declared twice"),
    ("class A : int {}", "no class"),
    ("[red]x[/red]", "found '['"),
    (DOUBLING, "too large to show"),
    ("struct S {}" * 100, "more than 64 declarations"),
], ids=lambda value: value[:30])
def test_a_bad_declaration_gets_a_message_with_its_cause(text, cause):
    code, output = gcdesc(text)
    assert code == 1 and output.startswith("pygc: ") and cause in output
