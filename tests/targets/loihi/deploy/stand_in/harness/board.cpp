// Compiled after the host snip. Joins it to the chips' snips by channels, and to the stand-in by
// pipes: each step, the stand-in gives the compartments' state and gets the snips' events.

#include <assert.h>

#include "nxsdk.h"

const int PACKET = 64, CORE_IDS = 256, MOST_WORDS = 1 << 20;
enum Event { SPIKE, ERROR };

struct Channel {
    int32_t words[MOST_WORDS];
    int start, stop;

    void put(const void *from, int count) {
        assert(stop + count <= MOST_WORDS);
        memcpy(words + stop, from, 4 * count);
        stop += count;
    }
    void take(void *into, int count) {
        assert(start + count <= stop);  // A chip would wait for ever.
        memcpy(into, words + start, 4 * count);
        if ((start += count) == stop) start = stop = 0;
    }
};

int listener;
static FILE *requests;
static int current, now;
static Channel channels[2 * N_CHIPS], events;
static NeuronCore cores[N_CHIPS][CORE_IDS];
static void (*steps[N_CHIPS])(runState *);

static void note(Event kind, int core, int index, int value) {
    int32_t event[] = {kind, current, core, index, value};
    events.put(event, 5);
}

static void read_state() {
    int32_t head[3];
    while (fread(head, 4, 3, stdin) == 3 && head[0] >= 0) {
        NeuronCore &core = cores[head[0]][head[1]];
        if (!core.size) {
            core = {head[2], new CompartmentState[head[2]], new PostTraceEntry[head[2]]()};
        }
        assert(fread(core.cx_state, 8, core.size, stdin) == (size_t)core.size);
    }
}

static void note_errors() {
    for (int id = 0; id < CORE_IDS; id++) {
        NeuronCore &core = cores[current][id];
        if (!core.size || !core.stdp_post_state[0].TraceProfile) continue;
        for (int i = 0; i < core.size; i++) {
            PostTraceEntry &trace = core.stdp_post_state[i];
            note(ERROR, id, i, trace.StdpProfile ? trace.Yepoch0 : -trace.Yepoch0);
        }
    }
}

static void step_chips() {
    now++;
    fwrite(&now, 4, 1, requests);
    fflush(requests);
    read_state();
    for (current = 0; current < N_CHIPS; current++) {
        runState state = {now, 0, {}};
        steps[current](&state);
        assert(channels[2 * current].stop == 0);  // No packet is left for the next step.
        note_errors();
    }
    int32_t count = events.stop / 5;
    fwrite(&count, 4, 1, requests);
    fwrite(events.words, 4, events.stop, requests);
    fflush(requests);
    events.stop = 0;
}

void add_chip(int chip, void (*step)(runState *)) { steps[chip] = step; }

NeuronCore *find_core(CoreId core) {
    assert(core.id >= 0 && core.id < CORE_IDS && cores[current][core.id].size);
    return &cores[current][core.id];
}

void nx_send_discrete_spike(int, CoreId core, int axon) {
    find_core(core);
    note(SPIKE, core.id, axon, 0);
}

int getChannelID(const char *name) {
    return 2 * atoi(strrchr(name, '_') + 1) + (strstr(name, "c2h") != NULL);
}

void readChannel(int id, void *words, int packets) { channels[id].take(words, PACKET * packets); }

void writeChannel(int id, const void *words, int packets) {
    channels[id].put(words, PACKET * packets);
}

void readChannel(const char *name, void *words, int packets) {
    readChannel(getChannelID(name), words, packets);
}

void writeChannel(const char *name, const void *words, int packets) {
    writeChannel(getChannelID(name), words, packets);
}

// The host snip asks once it has written a step's input, which is when the chips take that step.
bool probeChannel(const char *name) {
    if (!channels[getChannelID(name)].stop) step_chips();
    return channels[getChannelID(name)].stop;
}

int main(int, char **arguments) {
    listener = atoi(arguments[1]);
    requests = fdopen(dup(1), "wb");
    assert(freopen("/dev/null", "w", stdout));  // The snips print their progress.
    fwrite(&now, 4, 1, requests);
    fflush(requests);
    std::atomic_bool ended(false);
    RegisteredSnip().run(ended);
}
