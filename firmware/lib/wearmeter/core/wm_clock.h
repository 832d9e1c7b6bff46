/* The calendar: which of its moves are time off. docs/power.md gives the rules. */
#ifndef WM_CLOCK_H
#define WM_CLOCK_H

#include "wm_model.h"

/* Set the clock. Returns the seconds that can be believed to have passed, or WM_UNKNOWN_S. */
uint32_t wm_take_clock(wearmeter_t *meter, uint32_t clock_s, bool was_off);

/* Whether someone has set it, if `passed_ms` have gone by since it was taken. */
bool wm_clock_was_set(const wearmeter_t *meter, uint32_t clock_s, uint32_t passed_ms);

#endif
