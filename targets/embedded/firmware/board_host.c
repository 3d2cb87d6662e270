/* This computer as a board: its standard output is the serial port. */
#include <stdio.h>

#include "board.h"

void board_init(void) {}

void board_put(char character)
{
    putchar(character);
}

uint32_t board_lap(void)
{
    return 0;
}
