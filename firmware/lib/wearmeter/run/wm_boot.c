/* What happened between the last journal entry and this boot: running on, a brown-out or a stop. */
#include "run/wm_boot.h"

#include "core/wm_clock.h"
#include "store/wm_journal.h"

/* Two readings of a clock that counts whole seconds, and a dip in the supply. */
#define BROWN_OUT_MS 2000u

/* Within a longer gap between entries, a stop is as likely as a brown-out. */
#define LONGEST_BROWN_OUT_GAP_MS UINT32_C(3600000)

/* A sensor that was less warm than this cannot tell how long it has cooled. */
#define LEAST_RISE_Q20 WM_Q20(3)

/* Nothing is erased at once, or a reset that comes during the erase would wear one page out. */
#define FIRST_ENTRY_MS 1000u
#define LONGEST_SENSOR_WAIT_US UINT32_C(10000000)
#define MOST_SHORT_RUNS 64u
#define LONGEST_HOLD_OFF_MS UINT32_C(21600000)

static void assume_cool_down(wearmeter_t *meter) {
    wm_cool_down(meter, UINT64_C(1000000) * WM_ASSUMED_OFF_S, wm_ambient(meter, WM_INVALID));
}

static void choose_sensor(const wearmeter_t *meter, wm_run_t *run) {
    for (unsigned component = 0; component < WM_COMPONENT_COUNT; component++) {
        const unsigned input = wm_components[component].sensor;
        if (input < WM_ROOM(WM_INPUT_COUNT) && (meter->failed_inputs >> input & 1u) == 0) {
            const int32_t rise_q20 =
                wm_celsius(meter->inputs[input]) - wm_celsius(wm_ambient(meter, WM_INVALID));
            if (rise_q20 >= LEAST_RISE_Q20 && rise_q20 > run->rise_q20 &&
                (meter->components[component].flags & WM_HAS_TEMPERATURE) != 0) {
                run->rise_q20 = rise_q20;
                run->measured = (uint16_t)component;
            }
        }
    }
}

void wm_measure_cool_down(wearmeter_t *meter, wm_run_t *run, volatile wm_sampler_t *sampler, bool can_wait) {
    const wm_component_info_t *info = &wm_components[run->measured];
    const unsigned input = info->sensor < WM_ROOM(WM_INPUT_COUNT) ? info->sensor : 0u;
    int32_t inputs[WM_ROOM(WM_INPUT_COUNT)];
    inputs[input] = WM_INVALID;
    if (sampler != NULL) {
        wm_peek_average(sampler, inputs);
    }
    if (!wm_is_valid(&wm_inputs[input], inputs[input])) {
        if (sampler == NULL || !can_wait) {
            assume_cool_down(meter);
            run->rise_q20 = 0;
        }
        return;
    }
#ifdef WM_AMBIENT_INPUT
    const int32_t ambient_q20 = wm_celsius(wm_ambient(meter, inputs[WM_AMBIENT_INPUT]));
#else
    const int32_t ambient_q20 = WM_DEFAULT_AMBIENT_Q20;
#endif
    /* The time in which its rise would fall so far. Once cold, it may have been off for any time. */
    const int32_t rise_q20 =
        wm_clamp(wm_celsius(inputs[input]) - ambient_q20, run->rise_q20 >> 10, run->rise_q20);
    const int32_t halvings_q26 = wm_max(wm_log2((uint32_t)run->rise_q20) - wm_log2((uint32_t)rise_q20), 0);
    uint64_t off_us =
        wm_real_to_u64(wm_real_div(wm_real((uint64_t)halvings_q26, -26), info->halvings_per_us), 1);
    if (rise_q20 < run->rise_q20 / 16 && off_us < UINT64_C(1000000) * WM_ASSUMED_OFF_S) {
        off_us = UINT64_C(1000000) * WM_ASSUMED_OFF_S;
    }
    wm_cool_down(meter, off_us, wm_ambient(meter, WM_INVALID));
    run->rise_q20 = 0;
}

wm_status_t wearmeter_boot(wearmeter_t *meter, wm_store_t *store, const wm_flash_t *flash, uint32_t clock_s,
                           bool was_brown_out) {
    wm_entry_t last;
    const wm_status_t status = wm_store_open(store, flash, meter, &last);
    wm_run_t *run = &store->run;
    const uint32_t passed_s = wm_take_clock(meter, clock_s, true);
    /* An unwarned cut came at some time before the next entry was due: on average, half way. */
    uint64_t ran_ms = last.gap_ms / 2u, off_ms = 0;
    if (passed_s != WM_UNKNOWN_S) {
        const uint64_t passed_ms = UINT64_C(1000) * passed_s;
        const bool ran_throughout = last.gap_ms != 0 && last.gap_ms <= LONGEST_BROWN_OUT_GAP_MS &&
                                    passed_ms <= last.gap_ms + BROWN_OUT_MS;
        ran_ms = ran_throughout || passed_ms < ran_ms ? passed_ms : ran_ms;
        off_ms = passed_ms - ran_ms;
    }
    wm_set_relays(meter, true); /* time that is only guessed holds no operation */
    wm_replay_duty(meter, &last, last.unstepped_us + 1000u * ran_ms);
    wm_time_off_us(meter, 1000u * off_ms, WM_INVALID);
    if (passed_s == WM_UNKNOWN_S && status == WM_OK && !was_brown_out) {
        choose_sensor(meter, run);
        if (run->rise_q20 == 0) {
            assume_cool_down(meter);
        }
    }
    /* Short runs with real stops between them are use. Otherwise they may be a boot loop. Boots that are held
     * off write nothing, and so look like one long stop. */
    const bool was_looping = last.short_runs >= MOST_SHORT_RUNS;
    const bool is_held_off = was_looping && off_ms < LONGEST_HOLD_OFF_MS;
    run->short_runs = (uint16_t)(was_looping                ? MOST_SHORT_RUNS - 1u
                                 : off_ms < WM_SHORT_RUN_MS ? last.short_runs + 1u
                                                            : 0u);
    const bool waits_for_sensor = run->rise_q20 != 0 && WM_SETTLE_US + 1u <= LONGEST_SENSOR_WAIT_US;
    run->gap_ms = is_held_off ? WM_SHORT_RUN_MS
                              : FIRST_ENTRY_MS + (waits_for_sensor ? (uint32_t)(WM_SETTLE_US / 1000u) : 0u);
    run->late_ms = is_held_off ? WM_OVERDUE_AFTER_MS : 0;
    wm_start_run(store, meter);
    return status;
}
