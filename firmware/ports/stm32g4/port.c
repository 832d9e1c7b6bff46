/* The STM32G474, wired as on the NUCLEO-G474RE. */
#include "registers.h"

#define CRYSTAL_HZ 24000000u
#define CORE_HZ 170000000u
#define PLL_INPUT_HZ 4000000u
#define WAIT_STATES 4u /* at 170 MHz in boost mode */
#define ADC_TIMEOUT_US 1000u
#define UART_ON (USART_CR1_FIFOEN | USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXFNEIE)

static const analog_input_t inputs[] = {
    {{PA, 0}, 1}, {{PA, 1}, 2}, {{PB, 0}, 15}, {{PC, 1}, 7}, {{PC, 0}, 6}, {{PC, 2}, 8}, {{PC, 3}, 9},
};

const board_t board = {
    .gpioa_base = GPIOA_BASE,
    .tx = {PA, 2},
    .rx = {PA, 3},
    .uart_function = 12,
    .button = {PC, 13},
    .inputs = inputs,
    .input_count = sizeof inputs / sizeof inputs[0],
};

static bool adc_ready;

/* From the crystal if it starts, and otherwise from the internal oscillator. */
static bool clock_switch_to_pll(void) {
    const bool crystal = crystal_start(&RCC_CR);
    RCC_PLLCFGR = (crystal ? RCC_PLLCFGR_PLLSRC_HSE : RCC_PLLCFGR_PLLSRC_HSI) |
                  ((crystal ? CRYSTAL_HZ : HSI_HZ) / PLL_INPUT_HZ - 1u) << RCC_PLLCFGR_PLLM_Pos |
                  2u * CORE_HZ / PLL_INPUT_HZ << RCC_PLLCFGR_PLLN_Pos | RCC_PLLCFGR_PLLREN;
    if (!pll_start(&RCC_CR) || !wait_states_set(&FLASH_ACR, FLASH_ACR_LATENCY, WAIT_STATES)) {
        return false;
    }
    /* The regulator needs boost mode above 150 MHz, and a microsecond at half speed on the way there. */
    RCC_CFGR = RCC_CFGR_HPRE_DIV2 | RCC_CFGR_SW_HSI;
    PWR_CR5 &= ~PWR_CR5_R1MODE;
    RCC_CFGR = RCC_CFGR_HPRE_DIV2 | RCC_CFGR_SW_PLL;
    const bool switched = wait_for(&RCC_CFGR, RCC_CFGR_SWS, RCC_CFGR_SWS_PLL, 5000u);
    spin_us(CORE_HZ / HSI_HZ); /* the timer still takes the core to be at HSI_HZ */
    RCC_CFGR = switched ? RCC_CFGR_SW_PLL : RCC_CFGR_SW_HSI;
    return switched;
}

static void uart_handler(void) {
    const uint32_t status = LPUART1_ISR;
    wm_octet_t octet;
    LPUART1_ICR = USART_ICR_ERRORS; /* an overrun keeps interrupting until it is cleared */
    if (status & USART_ISR_RXFNE) {
        (void)ring_put(&serial_received, (wm_octet_t)LPUART1_RDR); /* the link's checksum finds a loss */
    }
    if (status & USART_ISR_TXFNF) {
        if (ring_take(&serial_to_send, &octet)) {
            LPUART1_TDR = octet;
        } else {
            LPUART1_CR1 = UART_ON;
        }
    }
    handler_end();
}

DEVICE_VECTORS static const handler_t device_vectors[] = {[LPUART1_IRQn] = uart_handler};

void uart_on_taken(void) {}

void uart_on_queued(void) {
    LPUART1_CR1 = UART_ON | USART_CR1_TXFNFIE;
}

static bool adc_start(void) {
    ADC12_CCR = ADC_CCR_CKMODE_DIV4;
    ADC1_CR = 0u; /* out of deep power-down */
    ADC1_CR = ADC_CR_ADVREGEN;
    spin_us(20u);
    ADC1_CR = ADC_CR_ADVREGEN | ADC_CR_ADCAL;
    if (!wait_for(&ADC1_CR, ADC_CR_ADCAL, 0u, ADC_TIMEOUT_US)) {
        return false;
    }
    spin_us(2u);               /* ADEN is ignored for four ADC cycles after calibration */
    ADC1_SMPR1 = 05555555555u; /* 92.5 cycles, in three bits a channel */
    ADC1_SMPR2 = 0555555555u;
    ADC1_CR = ADC_CR_ADVREGEN | ADC_CR_ADEN;
    return wait_for(&ADC1_ISR, ADC_ISR_ADRDY, ADC_ISR_ADRDY, ADC_TIMEOUT_US);
}

bool adc_convert(uint32_t channel, int32_t *counts) {
    uint32_t result = 0u;
    if (!adc_ready) {
        return false;
    }
    ADC1_SQR1 = channel << ADC_SQR1_SQ1_Pos;
    for (unsigned pass = 0u; pass < 2u; pass++) { /* the first conversion after a pause can be wrong */
        ADC1_ISR = ADC_ISR_EOC | ADC_ISR_OVR;
        ADC1_CR = ADC_CR_ADVREGEN | ADC_CR_ADSTART;
        if (!wait_for(&ADC1_ISR, ADC_ISR_EOC, ADC_ISR_EOC, ADC_TIMEOUT_US)) {
            ADC1_CR = ADC_CR_ADVREGEN | ADC_CR_ADSTP;
            return false;
        }
        result = ADC1_DR;
    }
    *counts = (int32_t)(result & 0xFFFu);
    return true;
}

/* A supply that dips to a few hundred millivolts can leave noise in the backup domain. A clock output on
 * the TX pin can only be that, and would silence the serial port for as long as the domain has power. */
static void backup_domain_mend(void) {
    if (RCC_BDCR & RCC_BDCR_LSCOEN) {
        peripherals_enable(&PWR_CR1, PWR_CR1_DBP);
        RCC_BDCR = RCC_BDCR_BDRST;
        (void)RCC_BDCR; /* makes the reset long enough */
        RCC_BDCR = 0u;
    }
}

void port_init(void) {
    uint32_t core_hz = HSI_HZ;
    timer_start(core_hz);
    peripherals_enable(&RCC_APB1ENR1, RCC_APB1ENR1_PWREN | RCC_APB1ENR1_RTCAPBEN);
    PWR_CR2 |= PWR_CR2_PLS_2V9 | PWR_CR2_PVDE;
    backup_domain_mend();
    if (clock_switch_to_pll()) {
        core_hz = CORE_HZ;
        timer_start(core_hz);
    }
    peripherals_enable(&RCC_AHB2ENR,
                       RCC_AHB2ENR_GPIOAEN | RCC_AHB2ENR_GPIOBEN | RCC_AHB2ENR_GPIOCEN | RCC_AHB2ENR_ADC12EN);
    peripherals_enable(&RCC_APB1ENR2, RCC_APB1ENR2_LPUART1EN);
    peripherals_enable(&RCC_APB2ENR, RCC_APB2ENR_SYSCFGEN);
    board_pins_start();
    adc_ready = adc_start();
    LPUART1_BRR = core_hz / (BAUD / 256u);
    LPUART1_CR1 = USART_CR1_FIFOEN; /* only while the port is off */
    LPUART1_CR1 = UART_ON;
    irq_enable(LPUART1_IRQn);
}

uint32_t port_clock_s(void) {
    return rtc_seconds(RCC_BDCR, RTC_CR);
}

bool port_power_failing(void) {
    return (PWR_SR2 & PWR_SR2_PVDO) != 0u;
}
