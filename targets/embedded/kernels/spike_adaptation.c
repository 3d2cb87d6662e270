/* The current that a neuron's own output builds up against it. */
#include "arithmetic.h"

#define MOST_ADAPTATION (INT64_C(1) << (29 + 32))

void sp_subtract_adaptation(const sp_adaptation *a, int64_t *adaptation, int32_t *current)
{
    const uint32_t leak = a->leak;
    for (const int32_t *end = current + a->neurons; current != end;) {
        const uint32_t level = (uint32_t)((uint64_t)*adaptation >> 32);
        *adaptation++ -= (int64_t)((uint64_t)level * leak);
        *current++ -= (int32_t)level;
    }
}

void sp_adapt(const sp_adaptation *a, const uint16_t *fired, const int32_t *value,
              int64_t *adaptation, uint32_t *saturations)
{
    const int64_t spike = ((int64_t)a->weight * SP_SPIKE) >> a->shift;
    for (uint32_t event = 0; event < fired[0]; event++) {
        int64_t *level = adaptation + fired[event + 1];
        const int64_t rise = value ? ((int64_t)a->weight * value[event]) >> a->shift : spike;
        if (rise > (MOST_ADAPTATION - *level) >> 16) {
            sp_count(saturations);
            *level = MOST_ADAPTATION;
        } else {
            *level += rise * 0x10000;
        }
    }
    SP_TALLY(adapted_event, fired[0]);
}

void sp_read_adaptation(const sp_adaptation *a, const int64_t *adaptation, int32_t *to)
{
    for (uint32_t i = 0; i < a->neurons; i++)
        to[i] = (int32_t)(adaptation[i] >> 32);
}
