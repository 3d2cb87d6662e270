/* What nengo-loihi's chip snips use of NxSDK, as inferred from that use. Not Intel's header. */
#pragma once
#include <stdint.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Signed, and of the size that fit/snips.py assumes. Last, so that an overrun is seen. */
typedef struct {
    int time_step, total_steps;
    signed char userData[1024];
} runState;

typedef struct { int id; } CoreId;
typedef struct { int32_t U, V; } CompartmentState;
typedef struct {
    int Yspike0, Yspike1, Yspike2, Yepoch0, Yepoch1, Yepoch2, Tspike, TraceProfile, StdpProfile;
} PostTraceEntry;

/* Each array is as long as the core has compartments. */
typedef struct {
    int size;
    CompartmentState *cx_state;
    PostTraceEntry *stdp_post_state;
} NeuronCore;

NeuronCore *find_core(CoreId core);
#define NEURON_PTR(...) find_core(__VA_ARGS__)

int getChannelID(const char *name);
void readChannel(int channel, void *words, int packets);
void writeChannel(int channel, const void *words, int packets);
void nx_send_discrete_spike(int time, CoreId core, int axon);
#define nx_send_pop16_spike(...) abort()
#define nx_send_pop32_spike(...) abort()

void add_chip(int chip, void (*step)(runState *));

#ifdef __cplusplus
}
#else
/* Every chip's snips have the same names, and are linked into one program here. */
#define JOINED(name, chip) name##_##chip
#define OF_CHIP(name, chip) JOINED(name, chip)
#define is_shutdown OF_CHIP(is_shutdown, CHIP)
#define shutdown OF_CHIP(shutdown, CHIP)
#define guard_io OF_CHIP(guard_io, CHIP)
#define nengo_io OF_CHIP(nengo_io, CHIP)
#define guard_learn OF_CHIP(guard_learn, CHIP)
#define nengo_learn OF_CHIP(nengo_learn, CHIP)
#endif
