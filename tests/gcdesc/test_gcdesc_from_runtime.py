"""`pygc gcdesc` on ordinary C# and on assemblies, with the runtime as the judge."""

import random
from pathlib import Path

import pytest

from pygc import dotnet, explain, probe
from pygc.declarations import BUILT_IN, parse

pytestmark = pytest.mark.dotnet
ORDER = Path(__file__).with_name("Order.cs")


def missing(shown, output):
    return [each for each in shown if each not in output]


def test_an_ordinary_file_shows_each_of_its_types_however_it_was_saved(gcdesc, tmp_path):
    saved = tmp_path / "my order.cs"
    saved.write_text(ORDER.read_text(), encoding="utf-8-sig", newline="\r\n")
    code, output = gcdesc(saved)
    assert code == 0
    assert not missing(["Order: 64 bytes", "+8 customer ref", "+16 Lines ref", "+24 Changed ref",
                        "+32 Id i64", "+40 State u8", "+44 Discount.hasValue u8",
                        "+48 Discount.value i32", "24 bytes: 3 references", "Receipt: 32 bytes"],
                       output)
    assert output.count("flags") == 2 and "Gate" not in output and "absent" not in output


def test_a_snippet_may_use_layout_attributes_and_end_in_a_type_name(gcdesc):
    code, output = gcdesc("""[InlineArray(2)] struct Two { object first; }
        [StructLayout(LayoutKind.Explicit)] unsafe struct Cell {
            [FieldOffset(0)] fixed short tag[4]; [FieldOffset(8)] Two two; }""", "Cell[,] // }")
    assert code == 0
    assert not missing(["Cell[,]: 40 bytes + 24 for each element", "+32 [0].tag i16[4]",
                        "+48 [0].two[1] ref", "first reference is at +40",
                        "2 references, then skip 8"], output)


def test_the_frameworks_own_types_are_found_by_their_short_names(gcdesc):
    code, output = gcdesc("Dictionary<string, int?>.Entry[]")
    assert code == 0 and not missing(["24 for each element", "+16 [0].key ref"], output)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    source = tmp_path_factory.mktemp("library") / "Library.cs"
    source.write_text("""using System;
        namespace A { class Cache<T> { struct Entry { int hash; T value; } } class Twin {} }
        namespace B { class Twin { long id; object owner; static Twin() => Environment.Exit(9);
            [System.Runtime.CompilerServices.ModuleInitializer]
            internal static void Start() => Environment.Exit(9); } }""")
    return dotnet.compile_program("Library", [source], options=["-target:library"])


def test_a_private_generic_type_of_an_assembly_is_shown(gcdesc, library):
    code, output = gcdesc(library, "Cache<(byte, string)>.Entry[]")
    assert code == 0 and not missing(["+16 [0].hash i32", "+24 [0].value.Item2 ref"], output)


def test_none_of_an_assemblys_code_runs(gcdesc, library):
    code, output = gcdesc(library, "B.Twin")
    assert code == 0 and "+8 owner ref" in output


@pytest.mark.parametrize("name, cause", [
    ("", "name a type after the assembly, such as A.Twin or B.Twin"),
    ("Twin", "Twin could be A.Twin or B.Twin"),
    ("Cache<>", "Cache<T> is generic"),
])
def test_a_name_that_picks_no_one_type_gets_a_message(gcdesc, library, name, cause):
    code, output = gcdesc(library, name)
    assert code == 1 and cause in output


@pytest.mark.parametrize("name, content, cause", [
    ("Cut.cs", b"class A {\n int a;", "Cut.cs(2,8): error CS1513: } expected"),
    ("Cut.dll", b"MZ", "Cut.dll is no .NET assembly"),
    ("App", b"\x7fELF\2\1\0\0", "is not C# text"),
])
def test_a_damaged_file_is_named_with_the_cause(gcdesc, tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    code, output = gcdesc(tmp_path / name)
    assert code == 1 and cause in output


def test_text_that_is_not_quite_csharp_is_still_read_if_it_is_plain(gcdesc):
    code, output = gcdesc("class A { long id; object o }")
    assert code == 0 and "+8 o ref" in output


def random_declarations(chosen, prefix):
    """Some structs, and a line of classes that inherit."""
    kinds = [*BUILT_IN, *["byte", "short", "int"] * 4, *["object"] * chosen.choice([4, 60])]
    lines = []
    for place, heading in enumerate(["struct {0}"] * 3 + ["class {0}"] + ["class {0} : {1}"] * 3):
        fields = "".join(f"{chosen.choice(kinds)} f{place}_{number};"
                         for number in range(chosen.randrange(6)))
        lines.append(heading.format(f"{prefix}{place}", f"{prefix}{place - 1}") + f"{{{fields}}}")
        if heading.startswith("struct"):
            kinds += [f"{prefix}{place}"] * 2
    return lines


def figures(kind):
    return kind.name, kind.base_size, kind.gcdesc, explain.layout_rows(kind)


def test_an_array_of_structs_made_without_the_sdk_is_the_runtimes():
    text = "struct A { int i; object a; } struct B { A a; byte small; object b; } B[]"
    assert figures(parse(text)) == figures(*probe.layouts([], text))


def test_the_layout_made_without_the_sdk_is_the_runtimes(tmp_path):
    chosen = random.Random(1)
    families = [random_declarations(chosen, f"T{number}_") for number in range(150)]
    source = tmp_path / "random.cs"
    source.write_text("\n".join(line for lines in families for line in lines))
    texts = ["\n".join(lines[:end + 1]) for lines in families for end in range(len(lines))]
    for text, real in zip(texts, probe.layouts([source], ""), strict=True):
        assert figures(parse(text)) == figures(real), text
