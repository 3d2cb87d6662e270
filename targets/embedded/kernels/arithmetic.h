/* What the kernels share. */
#ifndef SPIKEPORT_ARITHMETIC_H
#define SPIKEPORT_ARITHMETIC_H

#include "spikeport.h"

/* C99 leaves these to the compiler. The build fails on one that does otherwise. */
typedef char sp_shifts_keep_the_sign[(INT64_C(-3) >> 1) == -2 ? 1 : -1];
typedef char sp_casts_keep_the_bits[(int32_t)UINT32_C(0xffffffff) == -1 ? 1 : -1];

#ifdef __GNUC__
#define SP_INLINE static inline __attribute__((always_inline))
#define SP_RARELY(condition) __builtin_expect((condition), 0)
#else
#define SP_INLINE static inline
#define SP_RARELY(condition) (condition)
#endif

/* spikeport's own build counts the work that depends on events, to estimate a step's cost. */
#ifdef SP_TALLIES
enum { SP_TALLIES };
extern uint64_t sp_tally[];
#define SP_TALLY(work, times) (sp_tally[work] += (times))
#else
#define SP_TALLY(work, times) ((void)0)
#endif

SP_INLINE void sp_count(uint32_t *saturations)
{
    *saturations += *saturations != UINT32_MAX;
}

SP_INLINE int32_t sp_clip(int64_t x, uint32_t *saturations)
{
    if (SP_RARELY((uint64_t)(x + SP_LIMIT) > 2 * (uint64_t)SP_LIMIT)) {
        sp_count(saturations);
        return x < 0 ? -SP_LIMIT : SP_LIMIT;
    }
    return (int32_t)x;
}

/* a * b / 2^32, which is one instruction on a Cortex-M3. */
SP_INLINE int32_t sp_high(int32_t a, int32_t b)
{
    return (int32_t)(((int64_t)a * b) >> 32);
}

SP_INLINE uint32_t sp_high_unsigned(uint32_t a, uint32_t b)
{
    return (uint32_t)(((uint64_t)a * b) >> 32);
}

SP_INLINE int64_t sp_dot(const int16_t *weight, const int32_t *x, uint32_t size)
{
    int64_t sum = 0;
    for (; size >= 4; size -= 4, weight += 4, x += 4) {
        sum += (int64_t)weight[0] * x[0];
        sum += (int64_t)weight[1] * x[1];
        sum += (int64_t)weight[2] * x[2];
        sum += (int64_t)weight[3] * x[3];
    }
    for (; size; size--)
        sum += (int64_t)*weight++ * *x++;
    return sum;
}

/* Marsaglia's xorshift. */
SP_INLINE uint32_t sp_next_random(uint32_t x)
{
    x ^= x << 13;
    x ^= x >> 17;
    return x ^ (x << 5);
}

SP_INLINE int32_t sp_event_size(const int32_t *value, uint32_t event)
{
    return value ? value[event] : SP_SPIKE;
}

#endif
