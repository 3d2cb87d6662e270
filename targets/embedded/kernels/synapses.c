/* Linear filters. */
#include "arithmetic.h"

/* `memory` holds what each output has below its last bit. */
void sp_step_lowpass(const sp_lowpass *f, const int32_t *from, int32_t *memory, int32_t *to)
{
    const uint16_t *pick = f->pick;
    const int32_t rate = f->rate;
    for (const int32_t *end = to + f->size; to != end;) {
        const int32_t gap = (pick ? from[*pick++] : *from++) - *to;
        const int64_t change = (int64_t)gap * rate + (uint32_t)*memory;
        *memory++ = (int32_t)(uint32_t)change;
        *to++ += (int32_t)(change >> 32);
    }
}

/* `memory` holds each signal's last inputs. The weights' sizes sum to less than 2^30. */
void sp_step_taps(const sp_taps *f, const int32_t *from, int32_t *memory, int32_t *to)
{
    for (uint32_t i = 0; i < f->size; i++) {
        int32_t x = from[f->pick ? f->pick[i] : i];
        int64_t sum = INT32_C(1) << 29;
        for (const int32_t *weight = f->weight, *end = weight + f->taps; weight != end;) {
            const int32_t older = *memory;
            sum += (int64_t)*weight++ * x;
            *memory++ = x;
            x = older;
        }
        to[i] = (int32_t)(sum >> 30);
    }
}

/* `memory` holds, for each signal, the states, their remainders and their next values. */
void sp_step_linear(const sp_linear *f, const int32_t *from, int32_t *memory, int32_t *to,
                    uint32_t *saturations)
{
    const uint32_t order = f->order;
    for (uint32_t i = 0; i < f->size; i++, memory += 3 * order) {
        const int32_t x = from[f->pick ? f->pick[i] : i], *weight = f->weight;
        int32_t *rest = memory + order, *next = rest + order;
        for (uint32_t row = 0; row <= order; row++) {
            const uint32_t shift = f->shift[row];
            int64_t sum = 0;
            for (uint32_t state = 0; state < order; state++)
                sum += (int64_t)*weight++ * memory[state];
            sum += (int64_t)*weight++ * x;
            if (row == order) {
                to[i] = sp_clip(sum >> shift, saturations);
            } else {
                sum += rest[row];
                rest[row] = (int32_t)((uint32_t)sum & ((UINT32_C(1) << shift) - 1));
                next[row] = sp_clip(memory[row] + (sum >> shift), saturations);
            }
        }
        sp_copy(next, memory, order);
    }
}
