/* The duty of a run: stepping as ticks fall due, and its mean inputs for the next journal entry. */
#ifndef WM_DUTY_H
#define WM_DUTY_H

#include "store/wm_journal.h"

void wm_advance_time(wearmeter_t *meter, wm_run_t *run, volatile wm_sampler_t *sampler, uint32_t passed_ms);

/* The part of a tick that has passed. */
void wm_step_partial_tick(wearmeter_t *meter, wm_run_t *run, volatile wm_sampler_t *sampler);

/* An entry's inputs and times: those of the steps since wm_reset_duty, or else of the tick under way. */
void wm_summarise_duty(const wearmeter_t *meter, const wm_run_t *run, volatile wm_sampler_t *sampler,
                       wm_entry_t *entry);
void wm_reset_duty(wm_run_t *run);

#endif
