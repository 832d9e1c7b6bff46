#include "core/wm_clock.h"

#define DAY_S UINT32_C(86400)

/* A longer time off is a clock that was set, not a converter that was stored. */
#define LONGEST_OFF_S (15u * 365u * DAY_S)

/* A clock that moves by less has only been trimmed. */
#define TRIM_S 60u

/* The start of 2023 in Unix time. No meter is that old, but the dates to which calendars reset are. */
#define EARLIEST_DATE_S UINT32_C(1672531200)

/* A clock without a battery jumps at every boot, so the log holds at most one jump each way. */
static void log_jump(wearmeter_t *meter, bool is_forward) {
    for (unsigned index = 0; index < WM_EVENTS_KEPT; index++) {
        if (meter->events[index].kind == WM_EVENT_CLOCK && meter->events[index].subject == is_forward) {
            return;
        }
    }
    wm_log_event(meter, WM_EVENT_CLOCK, is_forward);
}

static bool spans_earliest_date(uint32_t from_s, uint32_t to_s) {
    return from_s < EARLIEST_DATE_S && to_s >= EARLIEST_DATE_S && to_s - from_s > DAY_S;
}

uint32_t wm_take_clock(wearmeter_t *meter, uint32_t clock_s, bool was_off) {
    const uint32_t last_s = meter->clock_s, lost_s = last_s - clock_s;
    uint32_t passed_s = clock_s - last_s, behind_s = meter->clock_behind_s;
    if (last_s == 0 || clock_s == 0) {
        passed_s = WM_UNKNOWN_S;
    } else if (clock_s < last_s && lost_s <= TRIM_S) {
        passed_s = 0;
    } else if (clock_s < last_s) {
        if (spans_earliest_date(clock_s, last_s)) {
            behind_s = lost_s;
        } else if (!was_off) { /* with the power on, that is a correction and no flat battery */
            behind_s = 0;
        } else if (lost_s > DAY_S || behind_s != 0) {
            behind_s = wm_add_saturating(behind_s, lost_s);
        }
        passed_s = WM_UNKNOWN_S;
        log_jump(meter, false);
    } else {
        /* A clock that is put right makes up what it lost, and the rest of the jump did pass. One that went
         * back to a likely date may have been right since, so its jump must match the loss closely. */
        const bool has_made_up = behind_s > DAY_S && passed_s >= behind_s - DAY_S / 2u;
        const bool is_put_right = has_made_up
                                      ? last_s < EARLIEST_DATE_S || passed_s - passed_s / 16u <= behind_s
                                      : spans_earliest_date(last_s, clock_s);
        if (is_put_right) {
            passed_s = has_made_up && passed_s > behind_s ? passed_s - behind_s : WM_UNKNOWN_S;
        }
        if (is_put_right || passed_s >= LONGEST_OFF_S) {
            passed_s = passed_s < LONGEST_OFF_S ? passed_s : WM_UNKNOWN_S;
            log_jump(meter, true);
        }
        behind_s = is_put_right || has_made_up ? 0 : behind_s;
    }
    meter->check += clock_s - last_s + behind_s - meter->clock_behind_s;
    meter->clock_s = clock_s;
    meter->clock_behind_s = behind_s;
    return passed_s;
}

bool wm_clock_was_set(const wearmeter_t *meter, uint32_t clock_s, uint32_t passed_ms) {
    /* The application's milliseconds may come from an RC oscillator. */
    const uint32_t passed_s = passed_ms / 1000u, slack_s = TRIM_S + passed_s / 32u;
    return clock_s != 0 && clock_s - meter->clock_s - passed_s + slack_s > 2u * slack_s;
}

void wearmeter_power_up(wearmeter_t *meter, uint32_t clock_s) {
    const uint32_t passed_s = wm_take_clock(meter, clock_s, true);
    wearmeter_time_off(meter, passed_s != WM_UNKNOWN_S ? passed_s : 0, WM_INVALID);
}

void wearmeter_set_clock(wearmeter_t *meter, uint32_t clock_s) {
    wm_take_clock(meter, clock_s, false);
}
