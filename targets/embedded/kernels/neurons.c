/* From a population's input to its currents, and the leaky integrate-and-fire neurons. */
#include "arithmetic.h"

#define WHOLE_STEP INT32_C(0x10000)

void sp_start(const uint16_t *share, int32_t threshold, int32_t *voltage, uint32_t neurons)
{
    while (neurons--)
        *voltage++ = (int32_t)(((int64_t)*share++ * threshold) >> 16);
}

SP_INLINE int32_t current_of(const sp_tuning *tuning, int32_t drive)
{
    return tuning->bias + sp_high(tuning->gain, drive);
}

SP_INLINE int32_t widened(int32_t drive, uint32_t shift, int rectifies, uint32_t *saturations)
{
    const int32_t limit = SP_LIMIT >> shift;
    if (SP_RARELY((uint32_t)drive + (uint32_t)limit > 2 * (uint32_t)limit)) {
        if (drive > 0 || !rectifies)
            sp_count(saturations);
        drive = drive < 0 ? -limit : limit;
    }
    return (int32_t)((uint32_t)drive << shift);
}

/* The high word alone tells whether the sum is in range, which is quicker than sp_clip. */
SP_INLINE int32_t drive_of(const sp_population *p, int64_t sum, int32_t direct, uint32_t shift,
                           uint32_t *saturations)
{
    int32_t drive = (int32_t)(sum >> 15);
    if (SP_RARELY((uint32_t)(sum >> 32) + 0x2000u >= 0x4000u))
        drive = sp_clip(sum >> 15, saturations);
    return widened(drive + direct, shift, p->rectifies, saturations);
}

void sp_encode_1d(const sp_population *p, const int32_t *input, int32_t *current,
                  uint32_t *saturations)
{
    const int32_t drive = widened(*input, p->shift, 0, saturations);
    for (const sp_tuning *tuning = p->tuning, *end = tuning + p->neurons; tuning != end;)
        *current++ = current_of(tuning++, drive);
}

void sp_encode(const sp_population *p, const int32_t *input, int32_t *current,
               uint32_t *saturations)
{
    const uint32_t dimensions = p->dimensions, shift = p->shift, stride = p->own_direct;
    const int32_t *direct = stride ? current : input + dimensions;
    const int16_t *encoder = p->encoder;
    const sp_tuning *tuning = p->tuning, *end = tuning + p->neurons;
    if (dimensions == 0) {
        for (; tuning != end; direct += stride)
            *current++ = current_of(tuning++, widened(*direct, shift, p->rectifies, saturations));
    } else if (dimensions == 1) {
        for (const int32_t twice = 2 * *input; tuning != end; direct += stride) {
            const int32_t drive = sp_high(*encoder++ * 0x10000, twice) + *direct;
            *current++ = current_of(tuning++, widened(drive, shift, p->rectifies, saturations));
        }
    } else if (dimensions == 2) {
        const int32_t x = input[0], y = input[1];
        for (; tuning != end; direct += stride, encoder += 2) {
            const int64_t sum = (int64_t)encoder[0] * x + (int64_t)encoder[1] * y;
            *current++ = current_of(tuning++, drive_of(p, sum, *direct, shift, saturations));
        }
    } else {
        for (; tuning != end; direct += stride, encoder += dimensions) {
            const int64_t sum = sp_dot(encoder, input, dimensions);
            *current++ = current_of(tuning++, drive_of(p, sum, *direct, shift, saturations));
        }
    }
}

/* The sum of four random bytes is near enough to normal. */
SP_INLINE int32_t bell(uint32_t random, uint32_t width)
{
    const uint32_t pairs = (random & 0x00ff00ffu) + ((random >> 8) & 0x00ff00ffu);
    return (int32_t)sp_high_unsigned((pairs + (pairs << 16)) << 6, width);
}

void sp_add_bell_noise(uint32_t width, uint32_t *random, int32_t *current, uint32_t neurons)
{
    uint32_t x = *random;
    for (const int32_t *end = current + neurons; current != end;) {
        x = sp_next_random(x);
        *current++ += bell(x, width);
    }
    *random = x;
}

void sp_add_flat_noise(uint32_t width, uint32_t *random, int32_t *current, uint32_t neurons)
{
    uint32_t x = *random;
    for (const int32_t *end = current + neurons; current != end;) {
        x = sp_next_random(x);
        *current++ += (int32_t)sp_high_unsigned(x, width);
    }
    *random = x;
}

/* The refractory wait after a spike, less the part of the step that was left when the voltage
 * crossed the threshold. The wait decays as a voltage does, which makes this exact with no log. */
SP_INLINE int32_t wait_after(const sp_lif *lif, int32_t voltage, int32_t current)
{
    const uint32_t over = (uint32_t)(voltage - lif->threshold);
    const uint32_t rise = (uint32_t)(current - lif->holding);
    const uint32_t left = rise >> 19 ? over / (rise >> 12) : (over << 12) / rise;
    return lif->wait - sp_high((int32_t)(left << 18), lif->credit) * 4;
}

/* Where the currents come from. Each kernel below compiles the loop for one way. */
typedef struct {
    enum { GIVEN, ENCODED, NOISY } way;
    const int32_t *given;
    const sp_tuning *tuning;
    int32_t drive;
    uint32_t width, random;
} supply;

SP_INLINE int32_t next_current(supply *s)
{
    if (s->way == GIVEN)
        return *s->given++;
    if (s->way == ENCODED)
        return current_of(s->tuning++, s->drive);
    s->random = sp_next_random(s->random);
    return current_of(s->tuning++, s->drive) + bell(s->random, s->width);
}

SP_INLINE void run_lif(const sp_lif *lif, int floored, supply *currents, int32_t *voltage,
                       uint16_t *fired)
{
    const int32_t threshold = lif->threshold, floor = floored ? lif->floor : 0;
    const uint32_t decay = lif->decay;
    const int32_t *second = voltage + 1, *end = voltage + lif->neurons;
    uint16_t *last = fired;
    do {
        const int32_t current = next_current(currents);
        int32_t v = *voltage++;
        if (SP_RARELY(v > threshold)) {
            const uint32_t excess = (uint32_t)v - (uint32_t)threshold;
            const int32_t wait = (int32_t)sp_high_unsigned(excess, decay);
            if (wait > WHOLE_STEP) {
                voltage[-1] = threshold + wait - WHOLE_STEP;
                continue;
            }
            v = sp_high((WHOLE_STEP - wait) << 14, current * 2) * 2;
        } else if (floored) {
            v = (int32_t)(((int64_t)v * decay) >> 32) + current;
        } else {
            v = (int32_t)sp_high_unsigned((uint32_t)v, decay) + current;
        }
        if (SP_RARELY(v > threshold)) {
            const int32_t wait = wait_after(lif, v, current);
            *++last = (uint16_t)(voltage - second);
            voltage[-1] = wait > 0 ? threshold + wait : 0;
            continue;
        }
        voltage[-1] = v < floor ? floor : v;
    } while (voltage != end);
    fired[0] = (uint16_t)(last - fired);
    SP_TALLY(lif_spike, fired[0]);
}

void sp_fire_lif(const sp_lif *lif, const int32_t *current, int32_t *voltage, uint16_t *fired)
{
    supply currents = {GIVEN, current, 0, 0, 0, 0};
    run_lif(lif, 0, &currents, voltage, fired);
}

void sp_fire_floored_lif(const sp_lif *lif, const int32_t *current, int32_t *voltage,
                         uint16_t *fired)
{
    supply currents = {GIVEN, current, 0, 0, 0, 0};
    run_lif(lif, 1, &currents, voltage, fired);
}

void sp_run_lif_1d(const sp_population *p, const sp_lif *lif, const int32_t *input,
                   int32_t *voltage, uint16_t *fired, uint32_t *saturations)
{
    supply currents = {ENCODED, 0, p->tuning, widened(*input, p->shift, 0, saturations), 0, 0};
    run_lif(lif, 0, &currents, voltage, fired);
}

void sp_run_noisy_lif_1d(const sp_population *p, const sp_lif *lif, const int32_t *input,
                         int32_t *voltage, uint16_t *fired, uint32_t *saturations, uint32_t width,
                         uint32_t *random)
{
    const int32_t drive = widened(*input, p->shift, 0, saturations);
    supply currents = {NOISY, 0, p->tuning, drive, width, *random};
    run_lif(lif, 0, &currents, voltage, fired);
    *random = currents.random;
}

SP_INLINE int32_t towards(int32_t from, int32_t to, int32_t share)
{
    return from + (int32_t)(((int64_t)(to - from) * share + (INT32_C(1) << 29)) >> 30);
}

void sp_fire_stepped(const sp_stepped *s, const int32_t *input, int32_t *current, int32_t *voltage,
                     uint16_t *fired, uint32_t *saturations)
{
    /* A voltage that equals the threshold does not fire, even if its weights were rounded up. */
    const int32_t threshold = s->threshold, highest = threshold + (threshold >> 14);
    const int32_t *current_leak = s->current_leak, *voltage_leak = s->voltage_leak;
    uint16_t *last = fired;
    for (uint32_t i = 0, own = 0, stride = s->own_leaks; i < s->neurons; i++, own += stride) {
        int32_t x = input[i], v = voltage[i];
        if (current_leak)
            x = current[i] = towards(current[i], x, current_leak[own]);
        v = voltage_leak ? towards(v, x, voltage_leak[own]) : sp_clip(v + x, saturations);
        if (v > highest) {
            v = s->subtracts ? v - threshold : 0;
            *++last = (uint16_t)i;
        }
        voltage[i] = v;
    }
    fired[0] = (uint16_t)(last - fired);
    SP_TALLY(packed_event, fired[0]);
}

void sp_read_voltage(const sp_lif *lif, const int32_t *voltage, int32_t *to)
{
    for (uint32_t i = 0; i < lif->neurons; i++)
        to[i] = voltage[i] > lif->threshold ? 0 : voltage[i];
}
