/* The inputs that the model had when it was deployed, and what identifies that run. */
#ifndef STIMULUS_H
#define STIMULUS_H

#include <stdint.h>

extern const uint32_t stimulus_steps, stimulus_seed, stimulus_noise_seed;
/* Changes to the inputs, end to end. Each is the step, the first element, a count and as many
 * values. A step of 0 ends the list. */
extern const int32_t stimulus[];

#endif
