/* The STM32F405 of qemu-system-arm -M netduinoplus2: no clock tree, flash controller, GPIO or useful ADC. */
#include "stm32f4/registers.h"

/* No record: the emulator ignores writes to flash. */
#define PORT_RECORD_PAGE_SIZE 0u
#define PORT_RECORD_PAGE_COUNT 0u

#define CORE_HZ 168000000u /* fixed by the machine */

static volatile bool receiver_paused;

/* QEMU holds the next octet back until DR is read, so a full queue pauses the sender and loses nothing. */
static void uart_handler(void) {
    if (ring_count(&serial_received) == RING_OCTETS) {
        receiver_paused = true;
        irq_disable(USART1_IRQn);
    } else if (USART_SR(USART1_BASE) & USART_SR_RXNE) {
        (void)ring_put(&serial_received, (wm_octet_t)USART_DR(USART1_BASE));
    }
}

DEVICE_VECTORS static const handler_t device_vectors[] = {[USART1_IRQn] = uart_handler};

void uart_on_taken(void) {
    if (receiver_paused) {
        receiver_paused = false;
        irq_enable(USART1_IRQn);
    }
}

/* QEMU sends at once, and older versions raise no transmit interrupt. */
void uart_on_queued(void) {
    wm_octet_t octet;
    while (ring_take(&serial_to_send, &octet)) {
        USART_DR(USART1_BASE) = octet;
    }
}

void port_init(void) {
    USART_CR1(USART1_BASE) = USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXNEIE;
    irq_enable(USART1_IRQn);
    timer_start(CORE_HZ);
}

uint32_t port_clock_s(void) {
    return 0u;
}

const wm_flash_t *port_flash(void) {
    return NULL;
}

bool port_read_adc(uint16_t input, int32_t *counts) {
    (void)input;
    (void)counts;
    return false;
}

bool port_service_allowed(void) {
    return true;
}

bool port_may_erase(void) {
    return true;
}
