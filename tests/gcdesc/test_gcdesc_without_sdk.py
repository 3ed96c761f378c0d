"""`pygc gcdesc` on plain declarations, where there is no SDK."""

import pytest

from pygc import dotnet


@pytest.fixture(autouse=True)
def no_sdk(monkeypatch):
    monkeypatch.setattr(dotnet, "find_sdk", lambda: None)


@pytest.mark.parametrize("arguments, shown", [
    (["class Node { Node next; long id; string name; }"],
     ["Node: 40 bytes", "+16 name ref", "+24 id i64", "16 bytes: 2 references", "MT-8 1 "]),
    (["struct Pair { object key; int hash; }", "Pair[]"],
     ["24 bytes + 16 for each element", "+32 [1].key ref", "(1, 8) 1 reference, then skip 8"]),
    (["class A { public object? a, b; } // base\r\n sealed class B : A { int[] c }"],
     ["B: 40 bytes", "+ size = 24 bytes: 3 references"]),
    (["struct S { byte b; Later l; } class Later {} S"], ["boxed S", "+8 value.l ref"]),
    (["object[]"], ["MT-24 -24 + size = all the elements"]),
    (["string"], ["+12 [0] u16", "no GCDesc"]),
])
def test_a_layout_is_shown_beside_its_explained_words(gcdesc, arguments, shown):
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
def test_a_bad_declaration_gets_a_message_with_its_cause(gcdesc, text, cause):
    code, output = gcdesc(text)
    assert code == 1 and output.startswith("pygc: ") and cause in output


def test_a_file_needs_the_sdk_and_must_exist(gcdesc, tmp_path):
    assert "no such file" in gcdesc(tmp_path / "A.cs")[1]
    (tmp_path / "A.cs").write_text("class A {}")
    assert "needs the .NET SDK" in gcdesc(tmp_path / "A.cs")[1]
