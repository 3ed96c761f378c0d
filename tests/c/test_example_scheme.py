"""The Scheme of examples/, on both collectors."""

import pytest
from c_programs import ROOT, attempt, built, run

STRESSED = {"BESOM_VERIFY": 1, "BESOM_STRESS": 4999}
SETUPS = {"generational": ("besom", STRESSED), "boehm": ("boehm", {}),
          "marksweep": ("besom", STRESSED | {"SCHEME_MARK_SWEEP": 1})}
PROGRAMS = sorted(path.stem for path in (ROOT / "bench/scheme").glob("*.scm"))


@pytest.fixture
def script(tmp_path):
    def write(text):
        (tmp_path / "script.scm").write_text(text)
        return tmp_path / "script.scm"
    return write


@pytest.fixture(params=SETUPS)
def scheme(request, script):
    name, settings = SETUPS[request.param]
    return lambda text: run("sh", "-c", 'ulimit -n 64 && exec "$@"', "sh", built(f"scheme/{name}"),
                            script(text), **settings)


def test_closures_share_their_variables_and_tail_calls_take_no_stack(scheme):
    assert scheme("""
        (define (counter) (define n 0) (lambda () (set! n (+ n 1)) n))
        (define tick (counter))
        (let loop ((left 20000)) (if (< 0 left) (begin (tick) (loop (- left 1)))))
        (define (sum n) (if (= n 0) 0 (+ n (sum (- n 1)))))
        (display (list (tick) (sum 20000) (and 1 #f) (or #f 'x) (cons "a" -3)))
        """) == "(20001 200010000 #f x (a . -3))"


def test_unused_symbols_die_and_used_ones_stay_the_same(scheme):
    before, after, same = scheme("""
        (define kept (string->symbol "7"))
        (define hash (eq-hash kept))
        (define (make n) (if (< 0 n) (begin (string->symbol (number->string n)) (make (- n 1)))))
        (display (collect)) (newline) (make 5000) (display (collect)) (newline)
        (display (and (eq? kept (string->symbol "7")) (= hash (eq-hash kept))))
        """).split()
    assert int(after) < int(before) + 20 and same == "#t"


def test_a_dropped_port_is_flushed_and_closed(scheme, tmp_path):
    assert scheme(f"""
        (display '(1 2) (open-output-file "{tmp_path}/data"))
        (define (leak n) (if (< 0 n) (begin (open-input-file "{tmp_path}/data") (leak (- n 1)))))
        (leak 500) (collect)
        (display (read (open-input-file "{tmp_path}/data")))
        """) == "(1 2)"


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_benchmark_gives_the_same_result_on_both_collectors(name, script):
    files = ROOT / f"bench/scheme/{name}.scm", script("(display (main 4))")
    expected = run(built("scheme/boehm"), *files)
    assert int(expected) > 0
    assert run(built("scheme/besom"), *files, BESOM_NURSERY="1M", BESOM_VERIFY=1) == expected


@pytest.mark.parametrize("text, cause", [
    ("(car 1)", "wrong type: 1"), ("(f)", "unbound variable: f"), ("(1 2)", "wrong type"),
    ("((lambda (x) x))", "number of arguments"), ("(car)", "number of arguments"),
    ("(+ 1 'a)", "not a number: a"), ("(quotient 1 0)", "by zero"), ("(if)", "wrong type"),
    ("(vector-ref (make-vector 1 0) 1)", "bad index"), ("(make-vector -1 0)", "bad length"),
    ("(list", "not closed"), ('"a', "not closed"), (")", "closes no list"), ("(" * 5000, "deeply"),
    ("9" * 19, "too large"), ("(define (f) (+ 1 (f))) (f)", "stack is full"),
    ('(open-input-file "/dev/null/x")', "/dev/null/x")], ids=lambda each: each[:20])
def test_a_wrong_program_ends_with_its_cause(text, cause, script):
    result = attempt(built("scheme/besom"), script(text))
    assert result.returncode == 1 and cause in result.stderr
