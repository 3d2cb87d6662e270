/* The PES rule. Its decoders start at zero, and add to those that the connection was built with. */
#include "arithmetic.h"

#define MOST_DECODER (INT64_C(1) << 62)

void sp_pes_decode(const sp_pes *r, const uint16_t *fired, const int32_t *value,
                   const int64_t *decoder, int32_t *trace, int32_t *to, uint32_t *saturations)
{
    const uint32_t events = *fired++;
    const int32_t decay = r->decay;
    const int64_t spike = ((int64_t)r->trace_weight * SP_SPIKE) >> r->trace_shift;
    for (int32_t *each = trace, *end = trace + r->neurons; each != end; each++)
        *each = sp_high(2 * *each, decay);
    for (uint32_t event = 0; event < events; event++) {
        const uint32_t neuron = fired[event];
        int64_t rise = value ? ((int64_t)r->trace_weight * value[event]) >> r->trace_shift : spike;
        if (r->uses)
            rise *= r->uses[neuron];
        trace[neuron] = sp_clip(trace[neuron] + rise, saturations);
    }
    SP_TALLY(traced_event, events);
    for (uint32_t row = 0; row < r->rows; row++, decoder += r->neurons) {
        int64_t sum = 0;
        for (uint32_t event = 0; event < events; event++) {
            const int32_t weight = (int32_t)(decoder[fired[event]] >> 32);
            sum += ((int64_t)weight * sp_event_size(value, event)) >> 16;
        }
        to[row] = sp_clip(sum >> 8, saturations);
        SP_TALLY(learned_event, events);
    }
}

void sp_pes_learn(const sp_pes *r, const int32_t *error, const int32_t *trace, int64_t *decoder,
                  uint32_t *saturations)
{
    const int32_t *end = trace + r->neurons;
    for (uint32_t row = 0; row < r->rows; row++) {
        const int64_t weighted = (int64_t)r->error_weight * error[row];
        const int32_t change = sp_clip(weighted >> r->error_shift, saturations);
        for (const int32_t *each = trace; each != end;) {
            int64_t next = *decoder + (int64_t)change * *each++;
            if (SP_RARELY((uint32_t)(next >> 32) + 0x40000000u >= 0x80000000u)) {
                sp_count(saturations);
                next = next < 0 ? -MOST_DECODER : MOST_DECODER - 1;
            }
            *decoder++ = next;
        }
    }
}
