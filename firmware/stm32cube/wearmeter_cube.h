/* wearmeter on ST's HAL, for the STM32G4, F4 and H7. docs/stm32cube.md goes through it step by step. */
#ifndef WEARMETER_CUBE_H
#define WEARMETER_CUBE_H

#include "wearmeter.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The pages that wearmeter_record.ld reserves; NULL unless they are whole sectors of this chip's flash. */
const wm_flash_t *wearmeter_cube_flash(void);

/* Call it first in NMI_Handler, and return if it is true: a torn cell of the record was read. */
bool wearmeter_cube_nmi(void);

/* Start the voltage detector at a PWR_PVDLEVEL_, and ask it. It uses no interrupt. */
void wearmeter_cube_watch_supply(uint32_t level);
bool wearmeter_cube_power_failing(void);

#ifdef __cplusplus
}
#endif

#endif
