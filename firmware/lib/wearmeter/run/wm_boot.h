/* What a boot leaves for wearmeter_run to finish. */
#ifndef WM_BOOT_H
#define WM_BOOT_H

#include "store/wm_store_private.h"

/* After many runs in a row that are shorter than this, nothing is written until one has lasted so long. */
#define WM_SHORT_RUN_MS UINT32_C(45000)

/* Cool everything down as far as the chosen sensor has. Until then, the run's `rise_q20` is not zero. */
void wm_measure_cool_down(wearmeter_t *meter, wm_run_t *run, volatile wm_sampler_t *sampler, bool can_wait);

#endif
