/* The risk and the alarms, where laws have an error and evidence corrects them. */
#ifndef WM_OUTLOOK_H
#define WM_OUTLOOK_H

#include "wm_model.h"

#if WM_HAS_LAW_ERROR

/* The hazard within the alarm's time of `count` pieces, by a run of their component's mechanisms. It raises
 * the reading's alarms for those too. */
wm_real_t wm_outlook(const wearmeter_t *meter, const wm_totals_t *totals, unsigned first, unsigned mechanisms,
                     uint32_t count, uint16_t spares, wm_reading_t *reading);

/* With those of its twins that have worn alike, and so share its law's error; 0 if an earlier twin has it. */
uint32_t wm_bank_count(const wearmeter_t *meter, unsigned component);

#endif

#endif
