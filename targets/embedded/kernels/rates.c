/* From currents to rates, and from rates to spikes. */
#include "arithmetic.h"

void sp_rectify(int32_t *value, uint32_t neurons)
{
    for (; neurons; neurons--, value++)
        *value = *value < 0 ? 0 : *value;
}

/* The shift that leaves five bits of `size`. */
SP_INLINE int32_t octave_of(int32_t size)
{
#if defined(__GNUC__) && defined(__ARM_FEATURE_CLZ)
    return 27 - __builtin_clz((uint32_t)size | 16);
#else
    int32_t octave = 0;
    for (int32_t leap = 16; leap; leap /= 2)
        if (size >> octave >> leap >= 16)
            octave += leap;
    return octave;
#endif
}

void sp_look_up(const sp_curve *curve, int32_t *value)
{
    const int32_t origin = curve->origin, *below = curve->below, *above = curve->above;
    for (const int32_t *end = value + curve->neurons; value != end; value++) {
        const int32_t x = *value - origin, *rate = x < 0 ? below : above;
        int32_t size = x < 0 ? -x : x;
        *value = 0;
        if (!rate)
            continue;
        size = size > SP_LIMIT ? SP_LIMIT : size;
        const int32_t octave = octave_of(size);
        rate += 16 * octave + (size >> octave);
        size -= size >> octave << octave;
        *value = rate[0] + sp_high(size << (30 - octave), rate[1] - rate[0]) * 4;
        SP_TALLY(looked_up, 1);
    }
}

void sp_fire_regularly(const sp_spiking *s, int32_t *value, int32_t *voltage, uint16_t *fired)
{
    const uint32_t bits = s->bits, neurons = s->neurons;
    const int32_t least = s->least, rest = (INT32_C(1) << bits) - 1;
    uint32_t events = 0;
    for (uint32_t i = 0; i < neurons; i++) {
        const int32_t v = voltage[i] + (value[i] < least ? least : value[i]);
        voltage[i] = v & rest;
        if (v >> bits) {
            value[events++] = (v >> bits) * s->spike;
            fired[events] = (uint16_t)i;
        }
    }
    fired[0] = (uint16_t)events;
    SP_TALLY(packed_event, events);
}

/* A Poisson count of mean 1, of which each spike is kept with the chance `share` / 2^bits. */
static int32_t thinned_poisson(uint32_t share, uint32_t bits, uint32_t *random)
{
    static const uint32_t at_most[] = {1580030168u, 3160060337u, 3950075421u, 4213413783u,
                                       4279248373u, 4292415291u, 4294609777u, 4294923276u,
                                       4294962463u, 4294966817u, 4294967295u};
    const uint32_t draw = *random = sp_next_random(*random);
    int32_t spikes = 0;
    for (const uint32_t *bound = at_most; draw > *bound; bound++) {
        *random = sp_next_random(*random);
        spikes += (*random * 2654435761u) >> (32 - bits) < share;
    }
    SP_TALLY(poisson_draw, 1);
    return spikes;
}

void sp_fire_randomly(const sp_spiking *s, int32_t *value, uint32_t *random, uint16_t *fired)
{
    const uint32_t bits = s->bits, whole = UINT32_C(1) << bits;
    const int32_t most = SP_LIMIT / s->spike;
    for (uint32_t i = 0; i < s->neurons; i++) {
        const int32_t rate = value[i] < s->least ? s->least : value[i];
        uint32_t left = (uint32_t)(rate < 0 ? -rate : rate);
        int32_t spikes = 0;
        if (s->timing == SP_STOCHASTIC) {
            *random = sp_next_random(*random);
            spikes = (int32_t)((left + (*random >> (32 - bits))) >> bits);
        } else {
            for (; left; left -= left < whole ? left : whole)
                spikes += thinned_poisson(left, bits, random);
        }
        spikes = spikes > most ? most : spikes;
        value[i] = (rate < 0 ? -spikes : spikes) * s->spike;
    }
    sp_pack(value, fired, s->neurons);
}
