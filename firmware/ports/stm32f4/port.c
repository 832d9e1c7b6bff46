/* The STM32F405/407, wired as on the STM32F4DISCOVERY. */
#include "registers.h"

#define CRYSTAL_HZ 8000000u
#define CORE_HZ 168000000u
#define PLL_INPUT_HZ 2000000u
#define WAIT_STATES 5u /* at 168 MHz and 2.7 V or more */
#define ADC_TIMEOUT_US 200u
#define UART_ON (USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXNEIE)

static const analog_input_t inputs[] = {
    {{PA, 1}, 1}, {{PB, 0}, 8}, {{PB, 1}, 9}, {{PC, 1}, 11}, {{PC, 2}, 12}, {{PC, 4}, 14}, {{PC, 5}, 15},
};

const board_t board = {
    .gpioa_base = GPIOA_BASE,
    .tx = {PA, 2},
    .rx = {PA, 3},
    .uart_function = 7,
    .button = {PA, 0},
    .inputs = inputs,
    .input_count = sizeof inputs / sizeof inputs[0],
};

/* From the crystal if it starts, and otherwise from the internal oscillator. */
static bool clock_switch_to_pll(void) {
    const bool crystal = crystal_start(&RCC_CR);
    RCC_PLLCFGR = (RCC_PLLCFGR & ~RCC_PLLCFGR_FIELDS) | (crystal ? RCC_PLLCFGR_PLLSRC_HSE : 0u) |
                  (crystal ? CRYSTAL_HZ : HSI_HZ) / PLL_INPUT_HZ << RCC_PLLCFGR_PLLM_Pos |
                  2u * CORE_HZ / PLL_INPUT_HZ << RCC_PLLCFGR_PLLN_Pos | 7u << RCC_PLLCFGR_PLLQ_Pos;
    if (!pll_start(&RCC_CR) || !wait_states_set(&FLASH_ACR, FLASH_ACR_LATENCY, WAIT_STATES)) {
        return false;
    }
    RCC_CFGR = RCC_CFGR_PPRE1_DIV4 | RCC_CFGR_PPRE2_DIV2;
    RCC_CFGR |= RCC_CFGR_SW_PLL;
    if (wait_for(&RCC_CFGR, RCC_CFGR_SWS, RCC_CFGR_SWS_PLL, 5000u)) {
        return true;
    }
    RCC_CFGR = 0u;
    return false;
}

static void uart_handler(void) {
    const uint32_t status = USART_SR(USART2_BASE);
    wm_octet_t octet;
    if (status & (USART_SR_RXNE | USART_SR_ORE)) {
        octet = (wm_octet_t)USART_DR(USART2_BASE); /* after SR, this also clears an overrun */
        if (status & USART_SR_RXNE) {
            (void)ring_put(&serial_received, octet); /* the link's checksum finds what is lost */
        }
    }
    if (status & USART_SR_TXE) {
        if (ring_take(&serial_to_send, &octet)) {
            USART_DR(USART2_BASE) = octet;
        } else {
            USART_CR1(USART2_BASE) = UART_ON;
        }
    }
    handler_end();
}

DEVICE_VECTORS static const handler_t device_vectors[] = {[USART2_IRQn] = uart_handler};

void uart_on_taken(void) {}

void uart_on_queued(void) {
    USART_CR1(USART2_BASE) = UART_ON | USART_CR1_TXEIE;
}

static void adc_start(void) {
    ADC_CCR = ADC_CCR_ADCPRE_DIV4;
    ADC1_SMPR1 = 0444444444u; /* 84 cycles, in three bits a channel */
    ADC1_SMPR2 = 04444444444u;
    ADC1_CR2 = ADC_CR2_ADON;
    spin_us(3u);
}

bool adc_convert(uint32_t channel, int32_t *counts) {
    ADC1_SQR3 = channel;
    ADC1_SR = 0u;
    ADC1_CR2 = ADC_CR2_ADON | ADC_CR2_SWSTART;
    if (!wait_for(&ADC1_SR, ADC_SR_EOC, ADC_SR_EOC, ADC_TIMEOUT_US)) {
        return false;
    }
    *counts = (int32_t)(ADC1_DR & 0xFFFu);
    return true;
}

void port_init(void) {
    uint32_t apb1_hz = HSI_HZ;
    timer_start(HSI_HZ);
    if (clock_switch_to_pll()) {
        timer_start(CORE_HZ);
        apb1_hz = CORE_HZ / 4u;
    }
    peripherals_enable(&RCC_AHB1ENR, RCC_AHB1ENR_GPIOAEN | RCC_AHB1ENR_GPIOBEN | RCC_AHB1ENR_GPIOCEN);
    peripherals_enable(&RCC_APB1ENR, RCC_APB1ENR_USART2EN | RCC_APB1ENR_PWREN);
    PWR_CR |= PWR_CR_PLS_LEVEL5 | PWR_CR_PVDE;
    peripherals_enable(&RCC_APB2ENR, RCC_APB2ENR_ADC1EN);
    board_pins_start();
    adc_start();
    USART_BRR(USART2_BASE) = (apb1_hz + BAUD / 2u) / BAUD;
    USART_CR1(USART2_BASE) = UART_ON;
    irq_enable(USART2_IRQn);
}

uint32_t port_clock_s(void) {
    return rtc_seconds(RCC_BDCR, RTC_CR);
}

bool port_power_failing(void) {
    return (PWR_CSR & PWR_CSR_PVDO) != 0u;
}
