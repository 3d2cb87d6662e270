/* Compiled after one chip's two snips. */

static void step(runState *s) {
    if (guard_io(s)) nengo_io(s);
    if (guard_learn(s)) nengo_learn(s);
}

__attribute__((constructor)) static void enter(void) { add_chip(CHIP, step); }
