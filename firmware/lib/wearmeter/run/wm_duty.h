/* The steps of a run: making them as they fall due, and summing them up for the next line. */
#ifndef WM_STEPS_H
#define WM_STEPS_H

#include "store/wm_journal.h"

void wm_follow_time(wearmeter_t *meter, wm_run_t *run, volatile wm_sampler_t *sampler, uint32_t passed_ms);

/* The part of a tick that has passed. */
void wm_step_the_rest(wearmeter_t *meter, wm_run_t *run, volatile wm_sampler_t *sampler);

/* A line's inputs and times: those of the steps since wm_forget_steps, or else of the tick under way. */
void wm_describe_steps(const wearmeter_t *meter, const wm_run_t *run, volatile wm_sampler_t *sampler,
                       wm_line_t *line);
void wm_forget_steps(wm_run_t *run);

#endif
