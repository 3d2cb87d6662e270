/* The kernels that a model's step calls: C99, with no heap, floating point or other library.
 *
 * A signal is an int32_t within +-SP_LIMIT. A result beyond that is clipped, and adds one to
 * `*saturations`. Weights are scaled so that no sum overflows before it is clipped.
 *
 * Neurons put out events. `fired[0]` is their number, and the neurons' indices follow it.
 * `value` holds each event's size, or is null if each is one spike of size SP_SPIKE.
 */
#ifndef SPIKEPORT_H
#define SPIKEPORT_H

#include <stdint.h>

#define SP_LIMIT INT32_C(0x3fffffff)
#define SP_SPIKE INT32_C(0x100000)

/* A part of a step. Inlined, their addresses would be kept on the stack, which would then grow
 * with the model. */
#ifdef __GNUC__
#define SP_SECTION static __attribute__((noinline))
#else
#define SP_SECTION static
#endif

/* ---- Signals and weights: weights.c. All but sp_decode add to `to`. ---- */

/* A weight is worth its integer over 2 to the power `shift`. */
typedef struct {
    int32_t weight;
    uint16_t size;
    uint8_t shift;
} sp_diagonal;

typedef struct {
    const int16_t *weight; /* row by row */
    const uint8_t *shift;  /* of each row */
    uint16_t rows, columns;
} sp_dense;

typedef struct {
    uint16_t row, weights, shift;
} sp_row;

typedef struct {
    const sp_row *row;
    const uint16_t *column;
    const int32_t *weight;
    uint16_t rows;
} sp_sparse;

typedef struct {
    const int16_t *weight; /* a row for each decoded signal */
    uint16_t neurons, rows;
    uint8_t shift;
} sp_decoders;

typedef struct {
    const int16_t *weight; /* neuron by neuron */
    const uint32_t *start; /* of each neuron's weights; null if each has one for every row */
    const uint16_t *row;
    const uint8_t *shift; /* of each row */
    uint16_t rows;
} sp_axons;

typedef struct {
    const int32_t *reached; /* by input place and tap: the output's place, or -1 */
    uint16_t size, taps, stride; /* `stride` is the distance of neighbours in the input */
} sp_axis;

typedef struct {
    const int16_t *weight; /* by row tap, column tap, channel and filter of its group */
    sp_axis y, x;
    uint16_t channels, channel_stride, group_channels, group_filters;
    uint16_t filters, places, filter_stride, place_stride; /* of the output */
    uint8_t shift;
} sp_convolution;

void sp_clear(int32_t *to, uint32_t size);
void sp_copy(const int32_t *from, int32_t *to, uint32_t size);
void sp_limit(int32_t *signal, uint32_t size, uint32_t *saturations);
void sp_add_diagonal(const sp_diagonal *w, const int32_t *from, int32_t *to, uint32_t *saturations);
void sp_add_dense(const sp_dense *w, const int32_t *from, int32_t *to, uint32_t *saturations);
void sp_add_sparse(const sp_sparse *w, const int32_t *from, int32_t *to, uint32_t *saturations);
void sp_decode(const sp_decoders *w, const uint16_t *fired, const int32_t *value, int32_t *to,
               uint32_t *saturations);
/* These two find `sums` all zero, and leave it so. */
void sp_add_events(const sp_axons *w, const uint16_t *fired, const int32_t *value, int64_t *sums,
                   int32_t *to, uint32_t *saturations);
void sp_convolve(const sp_convolution *w, const uint16_t *fired, const int32_t *value,
                 int64_t *sums, int32_t *to, uint32_t *saturations);
/* From a vector to the events of its non-zero entries, in place; and back. */
void sp_pack(int32_t *value, uint16_t *fired, uint32_t size);
void sp_unpack(const uint16_t *fired, const int32_t *value, int32_t *to, uint32_t size);

/* ---- Neurons: neurons.c, rates.c and spike_adaptation.c ---- */

/* current = bias + gain * drive / 2^32, which stays within +-2^29. */
typedef struct {
    int32_t gain, bias;
} sp_tuning;

/* drive = (encoder . input / 2^15 + direct) * 2^shift. `direct` is each neuron's own, in
 * `current`, or else one for all, after the input. The 1d kernels take drive = input * 2^shift. */
typedef struct {
    const sp_tuning *tuning;
    const int16_t *encoder;
    uint16_t neurons, dimensions;
    uint8_t shift, own_direct;
    uint8_t rectifies; /* a drive that is clipped from below is as silent, and is not counted */
} sp_population;

/* In a step, voltage = voltage * decay / 2^32 + current. A voltage above the threshold stands for
 * a refractory neuron: the excess is its wait, in about 2^-16 steps. */
typedef struct {
    int32_t threshold, floor;
    int32_t holding; /* the current that keeps the voltage at the threshold */
    uint32_t decay;
    int32_t wait;   /* after a spike at the very end of a step */
    int32_t credit; /* what a spike at the step's start takes off that */
    uint16_t neurons;
} sp_lif;

/* Neurons in whole steps, as NIR has them. Each leak is a share times 2^30. */
typedef struct {
    const int32_t *current_leak, *voltage_leak; /* null for no synapse, and for no leak */
    int32_t threshold;
    uint16_t neurons;
    uint8_t own_leaks; /* or else one for all */
    uint8_t subtracts; /* the threshold after a spike, or else resets to 0 */
} sp_stepped;

enum { SP_REGULAR, SP_STOCHASTIC, SP_POISSON };

typedef struct {
    int32_t least; /* rate */
    int32_t spike; /* the size of its event */
    uint16_t neurons;
    uint8_t bits; /* a rate of 2^bits is a spike a step */
    uint8_t timing;
} sp_spiking;

/* Rates at 16 currents an octave on each side of `origin`. A side that is null is silent. */
typedef struct {
    const int32_t *above, *below;
    int32_t origin;
    uint16_t neurons;
} sp_curve;

/* The adaptation is a current with 32 more bits. It loses `leak` / 2^32 of itself a step, and
 * gains an event's size times `weight`, with 16 more bits. */
typedef struct {
    uint32_t leak;
    int32_t weight;
    uint16_t neurons;
    uint8_t shift;
} sp_adaptation;

void sp_start(const uint16_t *share, int32_t threshold, int32_t *voltage, uint32_t neurons);
void sp_encode(const sp_population *p, const int32_t *input, int32_t *current,
               uint32_t *saturations);
void sp_encode_1d(const sp_population *p, const int32_t *input, int32_t *current,
                  uint32_t *saturations);
/* Each adds a random share of `width`. */
void sp_add_bell_noise(uint32_t width, uint32_t *random, int32_t *current, uint32_t neurons);
void sp_add_flat_noise(uint32_t width, uint32_t *random, int32_t *current, uint32_t neurons);
void sp_fire_lif(const sp_lif *lif, const int32_t *current, int32_t *voltage, uint16_t *fired);
void sp_fire_floored_lif(const sp_lif *lif, const int32_t *current, int32_t *voltage,
                         uint16_t *fired);
/* sp_encode_1d and sp_fire_lif in one loop; and with sp_add_bell_noise between them. */
void sp_run_lif_1d(const sp_population *p, const sp_lif *lif, const int32_t *input,
                   int32_t *voltage, uint16_t *fired, uint32_t *saturations);
void sp_run_noisy_lif_1d(const sp_population *p, const sp_lif *lif, const int32_t *input,
                         int32_t *voltage, uint16_t *fired, uint32_t *saturations, uint32_t width,
                         uint32_t *random);
void sp_fire_stepped(const sp_stepped *s, const int32_t *input, int32_t *current, int32_t *voltage,
                     uint16_t *fired, uint32_t *saturations);
void sp_read_voltage(const sp_lif *lif, const int32_t *voltage, int32_t *to);
/* These work in place: from currents to rates, and from rates to the sizes of events. */
void sp_rectify(int32_t *value, uint32_t neurons);
void sp_look_up(const sp_curve *curve, int32_t *value);
void sp_fire_regularly(const sp_spiking *s, int32_t *value, int32_t *voltage, uint16_t *fired);
void sp_fire_randomly(const sp_spiking *s, int32_t *value, uint32_t *random, uint16_t *fired);
void sp_subtract_adaptation(const sp_adaptation *a, int64_t *adaptation, int32_t *current);
void sp_adapt(const sp_adaptation *a, const uint16_t *fired, const int32_t *value,
              int64_t *adaptation, uint32_t *saturations);
void sp_read_adaptation(const sp_adaptation *a, const int64_t *adaptation, int32_t *to);

/* ---- Synapses: synapses.c. Each keeps what it rounds off, so none sticks or drifts. ---- */

/* All filter `size` signals: `from[pick[i]]`, or `from[i]` if `pick` is null. */
typedef struct {
    const uint16_t *pick;
    int32_t rate; /* the share of the gap that a step closes, times 2^32 */
    uint16_t size;
} sp_lowpass;

typedef struct {
    const uint16_t *pick;
    const int32_t *weight; /* newest first, times 2^30 */
    uint16_t size, taps;
} sp_taps;

typedef struct {
    const uint16_t *pick;
    const int32_t *weight; /* from the states and the input, to their changes and the output */
    const uint8_t *shift;  /* of each row */
    uint16_t size, order;
} sp_linear;

void sp_step_lowpass(const sp_lowpass *f, const int32_t *from, int32_t *memory, int32_t *to);
void sp_step_taps(const sp_taps *f, const int32_t *from, int32_t *memory, int32_t *to);
void sp_step_linear(const sp_linear *f, const int32_t *from, int32_t *memory, int32_t *to,
                    uint32_t *saturations);

/* ---- The PES rule: learning.c. A decoder has 32 bits below those that are used. ---- */

typedef struct {
    const uint8_t *uses; /* how often the connection reads each neuron; null for once */
    int32_t decay;       /* of the traces in a step, times 2^31 */
    int32_t trace_weight, error_weight;
    uint16_t neurons, rows;
    uint8_t trace_shift, error_shift;
} sp_pes;

void sp_pes_decode(const sp_pes *r, const uint16_t *fired, const int32_t *value,
                   const int64_t *decoder, int32_t *trace, int32_t *to, uint32_t *saturations);
void sp_pes_learn(const sp_pes *r, const int32_t *error, int32_t *trace, int64_t *decoder,
                  uint32_t *saturations);

#endif
