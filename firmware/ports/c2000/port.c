/* The TMS320F280049, wired as on the LAUNCHXL-F280049C. */
#include "c2000.h"

#define SERVICE_PIN 59u /* a jumper to ground allows service; the board has no user button */
#define SERVICE_PIN_CONFIG GPIO_59_GPIO59
#define ADC_WINDOW_CYCLES 100u
#define ADC_POLLS 1000u /* a conversion takes about 150 cycles */
#define CYCLES_PER_DELAY_TURN 5u

static const ADC_Channel inputs[] = {ADC_CH_ADCIN0, ADC_CH_ADCIN1, ADC_CH_ADCIN3, ADC_CH_ADCIN4,
                                     ADC_CH_ADCIN5, ADC_CH_ADCIN6, ADC_CH_ADCIN9};

static volatile uint32_t now_ms;

static __interrupt void timer_handler(void) {
    now_ms++;
    Interrupt_clearACKGroup(INTERRUPT_ACK_GROUP1);
}

static void timer_start(void) {
    CPUTimer_stopTimer(CPUTIMER0_BASE);
    CPUTimer_setPreScaler(CPUTIMER0_BASE, 0u);
    CPUTimer_setPeriod(CPUTIMER0_BASE, DEVICE_SYSCLK_FREQ / 1000u - 1u);
    CPUTimer_reloadTimerCounter(CPUTIMER0_BASE);
    CPUTimer_enableInterrupt(CPUTIMER0_BASE);
    Interrupt_register(INT_TIMER0, timer_handler);
    Interrupt_enable(INT_TIMER0);
    CPUTimer_startTimer(CPUTIMER0_BASE);
}

static void adc_start(void) {
    ADC_setVREF(ADCA_BASE, ADC_REFERENCE_INTERNAL, ADC_REFERENCE_3_3V);
    ADC_setPrescaler(ADCA_BASE, ADC_CLK_DIV_4_0);
    ADC_setInterruptPulseMode(ADCA_BASE, ADC_PULSE_END_OF_CONV);
    ADC_enableConverter(ADCA_BASE);
    SysCtl_delay(DEVICE_SYSCLK_FREQ / 200u / CYCLES_PER_DELAY_TURN); /* 5 ms for the reference to settle */
    ADC_setInterruptSource(ADCA_BASE, ADC_INT_NUMBER1, ADC_SOC_NUMBER0);
    ADC_enableInterrupt(ADCA_BASE, ADC_INT_NUMBER1); /* polled: it is not enabled in the PIE */
}

void port_init(void) {
    Device_init(); /* also copies the Flash API to RAM */
    Device_initGPIO();
    Interrupt_initModule();
    Interrupt_initVectorTable();
    GPIO_setPinConfig(SERVICE_PIN_CONFIG);
    GPIO_setDirectionMode(SERVICE_PIN, GPIO_DIR_MODE_IN);
    GPIO_setPadConfig(SERVICE_PIN, GPIO_PIN_TYPE_PULLUP);
    timer_start();
    sci_start();
    adc_start();
    record_flash_start();
    (void)Interrupt_enableGlobal();
}

uint32_t port_millis(void) {
    return now_ms;
}

uint32_t port_clock_s(void) {
    return 0u; /* the chip has no calendar */
}

bool port_read_adc(uint16_t input, int32_t *counts) {
    if (input >= sizeof inputs / sizeof inputs[0]) {
        return false;
    }
    ADC_setupSOC(ADCA_BASE, ADC_SOC_NUMBER0, ADC_TRIGGER_SW_ONLY, inputs[input], ADC_WINDOW_CYCLES);
    ADC_clearInterruptStatus(ADCA_BASE, ADC_INT_NUMBER1);
    ADC_forceSOC(ADCA_BASE, ADC_SOC_NUMBER0);
    for (uint16_t poll = 0u; poll < ADC_POLLS; poll++) {
        if (ADC_getInterruptStatus(ADCA_BASE, ADC_INT_NUMBER1)) {
            *counts = (int32_t)ADC_readResult(ADCARESULT_BASE, ADC_SOC_NUMBER0);
            return true;
        }
    }
    return false;
}

bool port_service_allowed(void) {
    return GPIO_readPin(SERVICE_PIN) == 0u;
}

/* Interrupts run from bank 0 throughout an erase of bank 1. */
bool port_may_erase(void) {
    return true;
}

void port_idle(void) {
    if (!sci_has_input()) {
        SysCtl_enterIdleMode(); /* an octet that arrives just before this waits for the next millisecond */
    }
}
