/* The stack machine, and the program that runs files on it:  scheme FILE... */
#include "scheme.h"

#include <stdlib.h>

machine vm;
static value defined = NIL; /* the symbols that have a value, which must not die */

void define_global(value symbol, value meaning) {
    if (((string *)symbol)->global == UNBOUND)
        defined = cons(symbol, defined);
    store(&((string *)symbol)->global, meaning);
}

static value *bound(value symbol) {
    if (((string *)symbol)->global == UNBOUND)
        fail("unbound variable", symbol);
    return &((string *)symbol)->global;
}

static value *variable(vector *frame, value index, value depth) {
    for (int64_t steps = integer(depth); steps; steps--)
        frame = (vector *)frame->items[0];
    return &frame->items[integer(index)];
}

static value new_closure(const value *code, const vector *frame) {
    closure *made = new_object(CLOSURE, sizeof *made);
    made->code = code;
    store(&made->frame, (value)frame);
    return (value)made;
}

/* The arguments are read only after the allocation, which may have moved them. */
static vector *new_frame(const closure *callee, const value *arguments, int64_t count) {
    int64_t length = integer(callee->code[1]);
    if (count != integer(callee->code[0]))
        fail("wrong number of arguments", number(count));
    vector *made = new_array(FRAME, length, sizeof *made + length * sizeof(value));
    store(&made->items[0], callee->frame);
    for (int64_t index = 0; index < count; index++)
        store(&made->items[index + 1], arguments[index]);
    for (int64_t index = count + 1; index < length; index++)
        made->items[index] = UNSPECIFIED; /* no reference, so it needs no barrier */
    return made;
}

static value call_primitive(value callee, const value *arguments, int64_t count) {
    const primitive *known = as(PRIMITIVE, callee);
    if (count < known->least || count > known->most)
        fail("wrong number of arguments", intern(known->name));
    return known->call(arguments, (int)count);
}

/* Collections happen only inside allocations, so vm.top is brought up to date just before those.
 * A call pushes where to go on, and the frame. */
value run(const value *next) {
    value *top = vm.stack;
    vector *frame = new_array(FRAME, 0, sizeof *frame); /* the outermost has no variables */
    for (;;) {
        operation what = (operation)integer(*next++);
        switch (what) {
        case CONSTANT:
            *top++ = *next++;
            break;
        case LOCAL:
            *top++ = *variable(frame, *next++, number(0));
            break;
        case OUTER:
            *top++ = *variable(frame, next[0], next[1]);
            next += 2;
            break;
        case SET_OUTER:
            store(variable(frame, next[0], next[1]), top[-1]);
            next += 2;
            break;
        case GLOBAL:
            *top++ = *bound(*next++);
            break;
        case SET_GLOBAL:
            store(bound(*next++), top[-1]);
            break;
        case DEFINE:
            vm.top = top;
            define_global(*next++, top[-1]);
            break;
        case DROP:
            top--;
            break;
        case JUMP:
            next += integer(*next);
            break;
        case JUMP_IF_FALSE:
            next += *--top == FALSE ? integer(*next) : 1;
            break;
        case JUMP_OR_DROP: {
            bool goes_on = (top[-1] == FALSE) == (*next++ == FALSE);
            top -= goes_on;
            next += goes_on ? 1 : integer(*next);
            break;
        }
        case LAMBDA:
            vm.top = top;
            *top++ = new_closure(next + 1, frame);
            next += integer(*next);
            break;
        case CAR:
            top[-1] = car(top[-1]);
            break;
        case CDR:
            top[-1] = cdr(top[-1]);
            break;
        case CONS:
            vm.top = top--;
            top[-1] = cons(top[-1], top[0]);
            break;
        case IS_NULL:
            top[-1] = top[-1] == NIL ? TRUE : FALSE;
            break;
        case IS_SAME:
            top--;
            top[-1] = top[-1] == top[0] ? TRUE : FALSE;
            break;
        case CALL_PRIMITIVE:
            vm.top = top;
            top -= integer(next[0]);
            *top = ((primitive *)next[1])->call(top, (int)integer(next[0]));
            top++;
            next += 2;
            break;
        case CALL:
        case TAIL_CALL: {
            int64_t count = integer(*next++);
            value callee = top[-1];
            vm.top = top;
            top -= count + 1;
            if (!is(CLOSURE, callee)) {
                *top = call_primitive(callee, top, count);
                top++;
                break;
            }
            vector *inner = new_frame((closure *)callee, top, count);
            if (what == CALL) {
                if (top > vm.stack + STACK_VALUES)
                    fail("the stack is full", UNSPECIFIED);
                *top++ = number(next - vm.code);
                *top++ = (value)frame;
            }
            frame = inner;
            next = ((closure *)callee)->code + 2;
            break;
        }
        case RETURN:
            top -= 2;
            next = vm.code + integer(top[-1]);
            frame = (vector *)top[0];
            top[-1] = top[1];
            break;
        case HALT:
            vm.top = vm.stack;
            return top[-1];
        }
    }
}

int main(int count, char **paths) {
    /* Between two calls, no more can be pushed than the code is long. */
    vm.top = vm.stack = checked(malloc((STACK_VALUES + CODE_VALUES) * sizeof(value)));
    vm.code_end = vm.code = checked(malloc(CODE_VALUES * sizeof(value)));
    (void)setvbuf(stdout, NULL, _IOLBF, 0);
    heap_start(primitives, primitive_count);
    for (primitive *each = primitives; each < primitives + primitive_count; each++) {
        each->type = types[PRIMITIVE];
        define_global(intern(each->name), (value)each);
    }
    if (count < 2)
        fail("name the files to run", UNSPECIFIED);
    for (int index = 1; index < count; index++) {
        FILE *file = fopen(paths[index], "r");
        if (!file)
            fail("cannot open", new_string(STRING, paths[index]));
        for (value expression; (expression = read_value(file)) != END_OF_FILE; heap_finalize())
            run(compile(expression));
        (void)fclose(file);
    }
}
