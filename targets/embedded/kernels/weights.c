/* Weighted sums of signals and of events. */
#include "arithmetic.h"

void sp_clear(int32_t *to, uint32_t size)
{
    while (size--)
        *to++ = 0;
}

void sp_copy(const int32_t *from, int32_t *to, uint32_t size)
{
    while (size--)
        *to++ = *from++;
}

void sp_limit(int32_t *signal, uint32_t size, uint32_t *saturations)
{
    for (; size; size--, signal++)
        if (*signal > SP_LIMIT || *signal < -SP_LIMIT)
            *signal = sp_clip(*signal, saturations);
}

SP_INLINE void add(int32_t *to, int64_t sum, uint32_t shift, uint32_t *saturations)
{
    *to = sp_clip(*to + (sum >> shift), saturations);
}

void sp_add_diagonal(const sp_diagonal *w, const int32_t *from, int32_t *to, uint32_t *saturations)
{
    const int32_t weight = w->weight, *end = from + w->size;
    const uint32_t shift = w->shift;
    while (from != end)
        add(to++, (int64_t)weight * *from++, shift, saturations);
}

void sp_add_dense(const sp_dense *w, const int32_t *from, int32_t *to, uint32_t *saturations)
{
    const int16_t *weight = w->weight;
    const uint8_t *shift = w->shift, *end = shift + w->rows;
    for (const uint32_t columns = w->columns; shift != end; weight += columns)
        add(to++, sp_dot(weight, from, columns), *shift++, saturations);
}

void sp_add_sparse(const sp_sparse *w, const int32_t *from, int32_t *to, uint32_t *saturations)
{
    const uint16_t *column = w->column;
    const int32_t *weight = w->weight;
    for (const sp_row *row = w->row, *end = row + w->rows; row != end; row++) {
        int64_t sum = 0;
        for (const int32_t *last = weight + row->weights; weight != last;)
            sum += (int64_t)*weight++ * from[*column++];
        add(to + row->row, sum, row->shift, saturations);
    }
}

void sp_decode(const sp_decoders *w, const uint16_t *fired, const int32_t *value, int32_t *to,
               uint32_t *saturations)
{
    const int16_t *weight = w->weight;
    const uint16_t *end = fired + 1 + fired[0];
    for (uint32_t rows = w->rows; rows; rows--, weight += w->neurons) {
        const uint16_t *neuron = fired + 1;
        int64_t sum = 0;
        if (value) {
            for (const int32_t *size = value; neuron != end;)
                sum += (int64_t)weight[*neuron++] * *size++;
        } else {
            int32_t spikes = 0;
            while (neuron != end)
                spikes += weight[*neuron++];
            sum = (int64_t)spikes * SP_SPIKE;
        }
        *to++ = sp_clip(sum >> w->shift, saturations);
        SP_TALLY(decoded_event, fired[0]);
    }
}

SP_INLINE void spread(const int16_t *weight, int32_t size, int64_t *sums, uint32_t count)
{
    for (const int16_t *end = weight + count; weight != end;)
        *sums++ += (int64_t)*weight++ * size;
    SP_TALLY(dense_synapse, count);
}

void sp_add_events(const sp_axons *w, const uint16_t *fired, const int32_t *value, int64_t *sums,
                   int32_t *to, uint32_t *saturations)
{
    const uint32_t rows = w->rows, events = *fired++;
    for (uint32_t event = 0; event < events; event++) {
        const uint32_t neuron = fired[event];
        const int32_t size = sp_event_size(value, event);
        if (w->start) {
            const uint16_t *row = w->row + w->start[neuron], *end = w->row + w->start[neuron + 1];
            SP_TALLY(sparse_synapse, (uint32_t)(end - row));
            for (const int16_t *weight = w->weight + w->start[neuron]; row != end;)
                sums[*row++] += (int64_t)*weight++ * size;
        } else {
            spread(w->weight + neuron * rows, size, sums, rows);
        }
    }
    SP_TALLY(axon_event, events);
    for (const uint8_t *shift = w->shift, *end = shift + rows; shift != end; *sums++ = 0)
        add(to++, *sums, *shift++, saturations);
}

void sp_convolve(const sp_convolution *w, const uint16_t *fired, const int32_t *value,
                 int64_t *sums, int32_t *to, uint32_t *saturations)
{
    const uint32_t filters = w->group_filters, tap_weights = w->channels * filters;
    const uint32_t events = *fired++;
    for (uint32_t event = 0; event < events; event++) {
        const uint32_t input = fired[event], channel = input / w->channel_stride % w->channels;
        const int32_t *ys = w->y.reached + input / w->y.stride % w->y.size * w->y.taps;
        const int32_t *xs = w->x.reached + input / w->x.stride % w->x.size * w->x.taps;
        const int32_t size = sp_event_size(value, event);
        int64_t *group = sums + channel / w->group_channels * filters;
        for (uint32_t y = 0; y < w->y.taps; y++) {
            const uint32_t first = y * w->x.taps * tap_weights + channel * filters;
            if (ys[y] < 0)
                continue;
            for (uint32_t x = 0; x < w->x.taps; x++) {
                SP_TALLY(tried_tap, 1);
                if (xs[x] >= 0) {
                    SP_TALLY(used_tap, 1);
                    spread(w->weight + first + x * tap_weights, size,
                           group + (ys[y] + xs[x]) * w->filters, filters);
                }
            }
        }
    }
    SP_TALLY(convolved_event, events);
    for (uint32_t place = 0; place < w->places; place++)
        for (uint32_t filter = 0; filter < w->filters; filter++, *sums++ = 0)
            add(to + place * w->place_stride + filter * w->filter_stride, *sums, w->shift,
                saturations);
}

void sp_pack(int32_t *value, uint16_t *fired, uint32_t size)
{
    uint32_t events = 0;
    for (uint32_t i = 0; i < size; i++)
        if (value[i]) {
            value[events++] = value[i];
            fired[events] = (uint16_t)i;
        }
    fired[0] = (uint16_t)events;
    SP_TALLY(packed_event, events);
}

void sp_unpack(const uint16_t *fired, const int32_t *value, int32_t *to, uint32_t size)
{
    sp_clear(to, size);
    for (uint32_t event = 0; event < fired[0]; event++)
        to[fired[event + 1]] = sp_event_size(value, event);
}
