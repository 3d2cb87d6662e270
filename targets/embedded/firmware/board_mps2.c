/* Arm's MPS2 board, as QEMU emulates it: start-up, UART 0 and SysTick. */
#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_DIVIDER REGISTER(0x40004010)
#define SYSTICK_CONTROL REGISTER(0xe000e010)
#define SYSTICK_RELOAD REGISTER(0xe000e014)
#define SYSTICK_VALUE REGISTER(0xe000e018)
#define RESET_CONTROL REGISTER(0xe000ed0c)

extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];
int main(void);
void board_start(void);

void board_init(void)
{
    UART_DIVIDER = 25000000 / 115200;
    UART_CONTROL = 1;
    SYSTICK_RELOAD = 0xffffff;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = 5; /* On, from the processor's clock. */
}

void board_put(char character)
{
    while (UART_STATE & 1) {}
    UART_DATA = (unsigned char)character;
}

uint32_t board_lap(void)
{
    static uint32_t last;
    const uint32_t before = last;
    last = SYSTICK_VALUE;
    return (before - last) & 0xffffff;
}

/* With -no-reboot, a reset ends QEMU. After a fault, the output lacks its last line. */
static void stop(void)
{
    while (UART_STATE & 1) {}
    RESET_CONTROL = 0x05fa0004;
    for (;;) {}
}

void board_start(void)
{
    const uint32_t *image = data_image;
    for (volatile uint32_t *word = data_start; word != bss_end; word++)
        *word = word < data_end ? *image++ : 0;
    main();
    stop();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*interrupt)(void), (*fault)(void);
} vectors = {stack_top, board_start, stop, stop};
