/* The PES rule. Its decoders start at zero, and add to those that the connection was built with. */
#include "arithmetic.h"

#define MOST_DECODER (INT64_C(1) << 62)

static void trace_events(const sp_pes *r, const uint16_t *fired, const int32_t *value,
                         int32_t *trace, uint32_t *saturations)
{
    const uint16_t *end = fired + 1 + fired[0];
    if (!value && !r->uses) {
        /* A spike's share is such that the traces cannot saturate. */
        const int32_t rise = (int32_t)(((int64_t)r->trace_weight * SP_SPIKE) >> r->trace_shift);
        while (++fired != end)
            trace[*fired] += rise;
        return;
    }
    SP_TALLY(traced_event, fired[0]);
    for (uint32_t event = 0; ++fired != end; event++) {
        const int64_t size = (int64_t)sp_event_size(value, event) * (r->uses ? r->uses[*fired] : 1);
        const int64_t rise = (size * r->trace_weight) >> r->trace_shift;
        trace[*fired] = sp_clip(trace[*fired] + rise, saturations);
    }
}

void sp_pes_decode(const sp_pes *r, const uint16_t *fired, const int32_t *value,
                   const int64_t *decoder, int32_t *trace, int32_t *to, uint32_t *saturations)
{
    const uint16_t *end = fired + 1 + fired[0];
    trace_events(r, fired, value, trace, saturations);
    for (uint32_t row = 0; row < r->rows; row++, decoder += r->neurons) {
        const uint16_t *neuron = fired + 1;
        int64_t sum = 0;
        if (value) {
            for (const int32_t *size = value; neuron != end;)
                sum += ((decoder[*neuron++] >> 32) * *size++) >> 16;
        } else {
            while (neuron != end)
                sum += decoder[*neuron++] >> 32;
            sum *= SP_SPIKE >> 16;
        }
        to[row] = sp_clip(sum >> 8, saturations);
        SP_TALLY(learned_event, fired[0]);
    }
}

SP_INLINE void learn(int64_t *decoder, int32_t change, int32_t trace, uint32_t *saturations)
{
    int64_t next = *decoder + (int64_t)change * trace;
    if (SP_RARELY((uint32_t)(next >> 32) + 0x40000000u >= 0x80000000u)) {
        sp_count(saturations);
        next = next < 0 ? -MOST_DECODER : MOST_DECODER - 1;
    }
    *decoder = next;
}

/* The loop over the last row also lets the traces decay, ready for the next step. */
void sp_pes_learn(const sp_pes *r, const int32_t *error, int32_t *trace, int64_t *decoder,
                  uint32_t *saturations)
{
    const int32_t *end = trace + r->neurons, decay = r->decay;
    for (uint32_t left = r->rows; left; left--) {
        const int64_t weighted = (int64_t)r->error_weight * *error++;
        const int32_t change = sp_clip(weighted >> r->error_shift, saturations);
        if (left > 1) {
            for (const int32_t *each = trace; each != end;)
                learn(decoder++, change, *each++, saturations);
        } else {
            for (; trace != end; trace++) {
                const int32_t level = *trace;
                *trace = sp_high(2 * level, decay);
                learn(decoder++, change, level, saturations);
            }
        }
    }
}
