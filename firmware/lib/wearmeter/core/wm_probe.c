/* The link's capacitance: the charge that flows while its voltage crosses a window, over that voltage.
 *
 * Each third of the window gives one mean point, so noise averages out, and a load shows as a bend. */
#include "core/wm_indicators.h"

#if WM_HAS_PROBE

#define WINDOW_MV (WM_PROBE_HIGH_MV - WM_PROBE_LOW_MV)
#define THIRDS 3u
#define LEAST_SAMPLES 8u
#define MOST_IN_A_THIRD UINT32_C(0x40000) /* with values under 2^21, no sum overflows */
#define LARGEST_SAMPLE INT32_C(0x1FFFFF)
#define MOST_BEND WM_REAL(UINT32_C(0x828F5C29), -31) /* 1.02 */

static void add_sample(wm_probe_t *probe, int32_t progress_mv, int32_t flow) {
    while (probe->stage < THIRDS && progress_mv >= WINDOW_MV / 3 * (int32_t)probe->stage) {
        probe->stage++;
    }
    struct wm_third *third = &probe->thirds[probe->stage - 1u];
    probe->charge += (uint32_t)probe->last_flow + (uint32_t)flow; /* twice the trapezoid */
    third->charges += probe->charge;
    third->progress += (uint32_t)(progress_mv + WINDOW_MV);
    if (++third->samples > MOST_IN_A_THIRD) {
        probe->status = WM_PROBE_BAD_SAMPLES;
    }
}

bool wearmeter_probe_sample(wm_probe_t *probe, int32_t link_mv, int32_t current_ma) {
    if (probe->status != WM_PROBE_UNFINISHED) {
        return true;
    }
    const int32_t held_mv = wm_clamp(link_mv, 0, LARGEST_SAMPLE),
                  held_ma = wm_clamp(current_ma, -LARGEST_SAMPLE, LARGEST_SAMPLE);
    const int32_t progress_mv = WM_PROBE_DISCHARGES ? WM_PROBE_HIGH_MV - held_mv : held_mv - WM_PROBE_LOW_MV;
    const int32_t flow = WM_PROBE_DISCHARGES ? held_mv : wm_max(held_ma, 0);
    if (link_mv == WM_INVALID || current_ma == WM_INVALID) {
        probe->status = WM_PROBE_BAD_SAMPLES;
    } else if (probe->stage == 0 && progress_mv < 0) {
        probe->has_begun = true;
    } else if (!probe->has_begun) {
        probe->status = WM_PROBE_LATE;
    } else if (progress_mv < probe->furthest_mv - WINDOW_MV / 16) {
        probe->status = WM_PROBE_INTERRUPTED;
    } else if (WM_PROBE_DISCHARGES && wm_abs(held_ma) > WM_PROBE_IDLE_MA) {
        probe->status = WM_PROBE_LOADED;
    } else if (progress_mv >= WINDOW_MV) {
        probe->status = WM_PROBE_MEASURED;
    } else {
        probe->furthest_mv = wm_max(probe->furthest_mv, progress_mv);
        add_sample(probe, progress_mv, flow);
    }
    probe->last_flow = flow;
    return probe->status != WM_PROBE_UNFINISHED;
}

static wm_real_t mean_gain(uint64_t from, uint32_t from_samples, uint64_t to, uint32_t to_samples) {
    return wm_real_sub(wm_real_div(wm_real(to, 0), wm_real(to_samples, 0)),
                       wm_real_div(wm_real(from, 0), wm_real(from_samples, 0)));
}

static wm_real_t slope(const struct wm_third *from, const struct wm_third *to) {
    return wm_real_div(mean_gain(from->charges, from->samples, to->charges, to->samples),
                       mean_gain(from->progress, from->samples, to->progress, to->samples));
}

static wm_probe_status_t judged(const wm_probe_t *probe, int32_t celsius_q20) {
    const struct wm_third *thirds = probe->thirds;
    if (probe->status != WM_PROBE_MEASURED) {
        return probe->status;
    }
    if (thirds[0].samples < LEAST_SAMPLES || thirds[1].samples < LEAST_SAMPLES ||
        thirds[2].samples < LEAST_SAMPLES) {
        return WM_PROBE_BAD_SAMPLES;
    }
    const wm_real_t early = slope(&thirds[0], &thirds[1]), late = slope(&thirds[1], &thirds[2]);
    if (early > wm_real_mul(late, MOST_BEND) || late > wm_real_mul(early, MOST_BEND)) {
        return WM_PROBE_LOADED;
    }
    return celsius_q20 >= WM_PROBE_COLDEST_Q20 && celsius_q20 <= WM_PROBE_WARMEST_Q20 ? WM_PROBE_MEASURED
                                                                                      : WM_PROBE_TEMPERATURE;
}

wm_probe_status_t wearmeter_probe_finish(wearmeter_t *meter, wm_probe_t *probe, int32_t celsius_q20) {
    const wm_component_t *capacitor = &meter->components[wm_component_of_indicator(WM_PROBE_INDICATOR)];
    if (celsius_q20 == WM_INVALID && (capacitor->flags & WM_HAS_TEMPERATURE) != 0) {
        celsius_q20 = capacitor->case_q20;
    }
    wm_probe_status_t status = judged(probe, celsius_q20);
    if (status == WM_PROBE_MEASURED &&
        wm_measure(meter, WM_PROBE_INDICATOR,
                   wm_real_mul(slope(&probe->thirds[0], &probe->thirds[2]), wm_probe_scale)) != WM_OK) {
        status = WM_PROBE_BAD_SAMPLES;
    }
    wm_clear(probe, sizeof *probe);
    return status;
}

#endif
