/* The pins of the port's `board`. */
#include "stm32.h"

#define GPIO_MODER 0x00u
#define GPIO_PUPDR 0x0Cu
#define GPIO_IDR 0x10u
#define GPIO_AFR 0x20u

enum { MODE_INPUT = 0, MODE_ALTERNATE = 2, MODE_ANALOG = 3 };
enum { PULL_NONE = 0, PULL_UP = 1, PULL_DOWN = 2 };

static volatile uint32_t *gpio(pin_t pin, uint32_t offset) {
    return &REG(board.gpioa_base + 0x400u * pin.bank + offset);
}

static void set_field(pin_t pin, uint32_t offset, uint32_t width_bits, uint32_t value) {
    const uint32_t position = pin.number * width_bits, shift = position % 32u;
    volatile uint32_t *const reg = gpio(pin, offset) + position / 32u;
    *reg = (*reg & ~((BIT(width_bits) - 1u) << shift)) | value << shift;
}

static void configure(pin_t pin, uint32_t mode, uint32_t pull) {
    if (mode == MODE_ALTERNATE) {
        set_field(pin, GPIO_AFR, 4u, board.uart_function);
    }
    set_field(pin, GPIO_PUPDR, 2u, pull);
    set_field(pin, GPIO_MODER, 2u, mode);
}

void board_pins_start(void) {
    configure(board.tx, MODE_ALTERNATE, PULL_NONE);
    configure(board.rx, MODE_ALTERNATE, PULL_UP); /* idle, when no adapter is plugged in */
    configure(board.button, MODE_INPUT, PULL_DOWN);
    for (uint16_t i = 0u; i < board.input_count; i++) {
        configure(board.inputs[i].pin, MODE_ANALOG, PULL_NONE);
    }
}

bool port_read_adc(uint16_t input, int32_t *counts) {
    return input < board.input_count && adc_convert(board.inputs[input].channel, counts);
}

bool port_service_allowed(void) {
    return (*gpio(board.button, GPIO_IDR) & BIT(board.button.number)) != 0u;
}

/* These boards control no power stage. A converter answers true only while it can bear the stall. */
bool port_may_erase(void) {
    return true;
}
