/* Compiles expressions for a stack machine. Operations and their operands are all values, so the
 * code is a root like the stack. A scope is a list of frames, each a list of its variables. */
#include "scheme.h"

#include <string.h>

static void compile_in(value expression, value scope, bool tail);

static value *emit(value word) {
    if (vm.code_end == vm.code + CODE_VALUES)
        fail("the program is too long", UNSPECIFIED);
    *vm.code_end = word;
    return vm.code_end++;
}

/* Returns the operand's place. */
static value *emit_with(operation what, value operand) {
    emit(number(what));
    return emit(operand);
}

/* Aims a jump's operand at the next instruction. */
static void land(value *operand) {
    *operand = number(vm.code_end - operand);
}

static bool is_named(value each, const char *name) {
    return is(SYMBOL, each) && strcmp(((string *)each)->text, name) == 0;
}

static int length_of(value list) {
    int length = 0;
    for (; list != NIL; list = cdr(list))
        length++;
    return length;
}

static value append_one(value list, value last) {
    return list == NIL ? cons(last, NIL) : cons(car(list), append_one(cdr(list), last));
}

/* False for a global. A variable's index in its frame starts at 1. */
static bool find(value name, value scope, int *depth, int *index) {
    for (*depth = 0; scope != NIL; scope = cdr(scope), ++*depth) {
        *index = 1;
        for (value names = car(scope); names != NIL; names = cdr(names), ++*index)
            if (car(names) == name)
                return true;
    }
    return false;
}

static void compile_variable(value name, value scope, operation local, operation global) {
    int depth, index;
    if (!find((value)as(SYMBOL, name), scope, &depth, &index)) {
        emit_with(global, name);
    } else if (local == OUTER && !depth) {
        emit_with(LOCAL, number(index));
    } else {
        emit_with(local, number(index));
        emit(number(depth));
    }
}

static void compile_sequence(value body, value scope, bool tail) {
    for (; cdr(body) != NIL; body = cdr(body)) {
        compile_in(car(body), scope, false);
        emit(number(DROP));
    }
    compile_in(car(body), scope, tail);
}

/* What the body defines lies in the frame, after the parameters. */
static void compile_lambda(value parameters, value body, value scope) {
    value names = parameters;
    for (value rest = body; rest != NIL; rest = cdr(rest)) {
        if (is(PAIR, car(rest)) && is_named(car(car(rest)), "define")) {
            value head = car(cdr(car(rest)));
            names = append_one(names, is(PAIR, head) ? car(head) : head);
        }
    }
    value *end = emit_with(LAMBDA, NIL);
    emit(number(length_of(parameters)));
    emit(number(1 + length_of(names)));
    compile_sequence(body, cons(names, scope), true);
    emit(number(RETURN));
    land(end);
}

static void compile_define(value head, value body, value scope) {
    if (is(PAIR, head))
        compile_lambda(cdr(head), body, scope);
    else
        compile_in(car(body), scope, false);
    compile_variable(is(PAIR, head) ? car(head) : head, scope, SET_OUTER, DEFINE);
}

static void compile_cond(value clauses, value scope, bool tail) {
    if (clauses == NIL) {
        emit_with(CONSTANT, UNSPECIFIED);
    } else if (is_named(car(car(clauses)), "else")) {
        compile_sequence(cdr(car(clauses)), scope, tail);
    } else {
        compile_in(car(car(clauses)), scope, false);
        value *otherwise = emit_with(JUMP_IF_FALSE, NIL);
        compile_sequence(cdr(car(clauses)), scope, tail);
        value *end = tail ? emit(number(RETURN)) : emit_with(JUMP, NIL);
        land(otherwise);
        compile_cond(cdr(clauses), scope, tail);
        if (!tail)
            land(end);
    }
}

static void compile_if(value parts, value scope, bool tail) {
    value other = cdr(cdr(parts));
    value clauses = other == NIL ? NIL : cons(cons(intern("else"), other), NIL);
    compile_cond(cons(cons(car(parts), cons(car(cdr(parts)), NIL)), clauses), scope, tail);
}

/* `and` goes on while its operands are true, and `or` while they are not. */
static void compile_logic(value operands, bool goes_on, value scope, bool tail) {
    compile_in(car(operands), scope, tail && cdr(operands) == NIL);
    if (cdr(operands) == NIL)
        return;
    emit_with(JUMP_OR_DROP, goes_on ? TRUE : FALSE);
    value *end = emit(NIL);
    compile_logic(cdr(operands), goes_on, scope, tail);
    land(end);
}

static value column(value bindings, bool second) {
    if (bindings == NIL)
        return NIL;
    return cons(car(second ? cdr(car(bindings)) : car(bindings)), column(cdr(bindings), second));
}

/* A let calls a lambda. A named one calls ((lambda () (define (name variables) body) name)). */
static value expand_let(value parts) {
    value name = car(parts), lambda = intern("lambda");
    if (!is(SYMBOL, name))
        return cons(cons(lambda, cons(column(name, false), cdr(parts))), column(name, true));
    value bindings = car(cdr(parts));
    value define =
        cons(intern("define"), cons(cons(name, column(bindings, false)), cdr(cdr(parts))));
    return cons(cons(cons(lambda, cons(NIL, cons(define, cons(name, NIL)))), NIL),
                column(bindings, true));
}

/* The commonest primitives are operations of the machine. */
static void emit_primitive(const primitive *known, int count) {
    static const struct {
        const char *name;
        operation what;
    } built_in[] = {{"car", CAR},       {"cdr", CDR},     {"cons", CONS},
                    {"null?", IS_NULL}, {"eq?", IS_SAME}, {"=", IS_SAME}};
    for (size_t index = 0; index < sizeof built_in / sizeof built_in[0]; index++) {
        if (strcmp(known->name, built_in[index].name) == 0) {
            emit(number(built_in[index].what));
            return;
        }
    }
    emit_with(CALL_PRIMITIVE, number(count));
    emit((value)known);
}

/* A call of a global that holds a primitive now is bound to it for good. */
static void compile_call(value callee, value arguments, value scope, bool tail) {
    int count = length_of(arguments), depth, index;
    for (; arguments != NIL; arguments = cdr(arguments))
        compile_in(car(arguments), scope, false);
    if (is(SYMBOL, callee) && !find(callee, scope, &depth, &index) &&
        is(PRIMITIVE, ((string *)callee)->global)) {
        const primitive *known = (primitive *)((string *)callee)->global;
        if (count < known->least || count > known->most)
            fail("wrong number of arguments", callee);
        emit_primitive(known, count);
        return;
    }
    compile_in(callee, scope, false);
    emit_with(tail ? TAIL_CALL : CALL, number(count));
}

static void compile_form(value head, value rest, value scope, bool tail) {
    if (is_named(head, "quote")) {
        emit_with(CONSTANT, car(rest));
    } else if (is_named(head, "set!")) {
        compile_in(car(cdr(rest)), scope, false);
        compile_variable(car(rest), scope, SET_OUTER, SET_GLOBAL);
    } else if (is_named(head, "define")) {
        compile_define(car(rest), cdr(rest), scope);
    } else if (is_named(head, "lambda")) {
        compile_lambda(car(rest), cdr(rest), scope);
    } else if (is_named(head, "begin")) {
        compile_sequence(rest, scope, tail);
    } else if (is_named(head, "if")) {
        compile_if(rest, scope, tail);
    } else if (is_named(head, "cond")) {
        compile_cond(rest, scope, tail);
    } else if (is_named(head, "and") || is_named(head, "or")) {
        compile_logic(rest, is_named(head, "and"), scope, tail);
    } else if (is_named(head, "let")) {
        compile_in(expand_let(rest), scope, tail);
    } else {
        compile_call(head, rest, scope, tail);
    }
}

static void compile_in(value expression, value scope, bool tail) {
    if (is(PAIR, expression))
        compile_form(car(expression), cdr(expression), scope, tail);
    else if (is(SYMBOL, expression))
        compile_variable(expression, scope, OUTER, GLOBAL);
    else
        emit_with(CONSTANT, expression);
}

const value *compile(value expression) {
    const value *start = vm.code_end;
    compile_in(expression, NIL, false);
    emit(number(HALT));
    return start;
}
