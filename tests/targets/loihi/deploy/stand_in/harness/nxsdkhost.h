// What nengo-loihi's host snip uses of NxSDK, as inferred from that use. Not Intel's header.
#pragma once
#include <atomic>

struct ConcurrentHostSnip {
    virtual void run(std::atomic_bool &end_of_execution) = 0;
};
#define REGISTER_SNIP(snip, kind) using RegisteredSnip = snip

void writeChannel(const char *name, const void *words, int packets);
void readChannel(const char *name, void *words, int packets);
bool probeChannel(const char *name);

// The snip would listen on every interface. It gets the stand-in's loopback listener instead.
extern int listener;
#define socket(...) listener
#define bind(...) 0
#define listen(...) 0
