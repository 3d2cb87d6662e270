/* All that main.c needs of a board. Write these for yours, in place of board_mps2.c. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

void board_init(void);
/* Sends one character through the serial port. */
void board_put(char character);
/* The clock's ticks since the last call, or 0 if there is no clock. */
uint32_t board_lap(void);

#endif
