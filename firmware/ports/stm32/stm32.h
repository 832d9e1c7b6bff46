/* What the STM32F4 and STM32G4 have in common: pins, the calendar and the shape of the flash controller. */
#ifndef STM32_H
#define STM32_H

#include "common/record.h"
#include "cortex_m/cortex_m.h"

#define HSI_HZ 16000000u
#define BAUD 115200u

#define RCC_CR_HSEON BIT(16)
#define RCC_CR_HSERDY BIT(17)
#define RCC_CR_CSSON BIT(19)
#define RCC_CR_PLLON BIT(24)
#define RCC_CR_PLLRDY BIT(25)
#define RCC_CFGR_SWS 0xCu

#define FLASH_ACR_ICEN BIT(9)
#define FLASH_ACR_DCEN BIT(10)
#define FLASH_ACR_DCRST BIT(12)
#define FLASH_SR_EOP BIT(0)
#define FLASH_SR_BSY BIT(16)
#define FLASH_CR_PG BIT(0)
#define FLASH_CR_STRT BIT(16)
#define FLASH_CR_LOCK BIT(31)

/* clock.c. Each returns false, leaving the core on the internal oscillator, if the hardware does not answer.
 */
bool crystal_start(volatile uint32_t *rcc_cr);
bool pll_start(volatile uint32_t *rcc_cr);
bool wait_states_set(volatile uint32_t *flash_acr, uint32_t latency_mask, uint32_t wait_states);
void peripherals_enable(volatile uint32_t *rcc_enr, uint32_t bits);

/* rtc.c. Unix time, or 0 unless the calendar has been set and runs from the 32 kHz crystal. */
uint32_t rtc_seconds(uint32_t rcc_bdcr, uint32_t rtc_cr);

/* board.c */
typedef struct {
    uint8_t bank, number; /* 0 for GPIOA, and 0 to 15 */
} pin_t;

enum { PA, PB, PC };

typedef struct {
    pin_t pin;
    uint8_t channel;
} analog_input_t;

typedef struct {
    uint32_t gpioa_base;
    pin_t tx, rx;
    uint8_t uart_function; /* the alternate function of both */
    pin_t button;          /* high while pressed */
    const analog_input_t *inputs;
    uint16_t input_count;
} board_t;

void board_pins_start(void);

/* Defined by the port. */
extern const board_t board;
bool adc_convert(uint32_t channel, int32_t *counts);

/* flash_controller.c */
typedef struct {
    volatile uint32_t *acr, *keyr, *sr, *cr;
    uint32_t sr_errors;    /* sticky, cleared by writing ones */
    uint32_t cr_operation; /* every bit that selects an operation or its target */
    uint32_t cr_width;     /* selects 32-bit writes, on a chip that has the choice */
    bool writes_each_word; /* false: the second word of a unit starts one 64-bit write */
    uint32_t erase_timeout_us;
} flash_controller_t;

/* From sections.ld */
extern uint32_t ld_record_start[];

static inline volatile uint32_t *record_words(uint32_t offset) {
    return &REG((uintptr_t)ld_record_start + offset);
}

bool flash_program(const flash_controller_t *flash, uint32_t offset, record_unit_t unit);
bool flash_erase(const flash_controller_t *flash, uint32_t cr_selection);
void flash_drop_data_cache(const flash_controller_t *flash);

#endif
