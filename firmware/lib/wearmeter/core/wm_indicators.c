#include "core/wm_indicators.h"

#if WM_HAS_INDICATORS

/* Up to these, a part counts as new. */
#define NEW_H WM_REAL(UINT32_C(0xC0000000), -27)
#define NEW_DAMAGE WM_REAL(UINT32_C(0xA3D70A3D), -38)

/* Further from what it was lies a slip of the unit, and no drift. */
#define FURTHEST_RATIO WM_REAL(UINT32_C(0xC8000000), -25)
#define LEAST_VALUE WM_REAL(UINT32_C(0x80000000), -91)
#define MOST_VALUE WM_REAL(UINT32_C(0x80000000), 29)

/* What is filled in, or counted by another law, changes the damage that it had. Its age does not. */
static wm_real_t damage_at(const wearmeter_t *meter, unsigned indicator, const wm_wear_t *wear,
                           const wm_measurement_t *taken) {
    if (wear == NULL || wear->coverage == WM_REAL_ONE) {
        return taken->damage;
    }
    return wm_real_add(meter->mechanisms[wm_indicators[indicator].mechanism].prior,
                       wm_real_mul(wear->worn, wm_real_div(taken->hours, wm_hours(wear->age_us))));
}

bool wm_read_drift(const wearmeter_t *meter, unsigned indicator, const wm_wear_t *wear, wm_drift_t *drift) {
    const wm_indicator_info_t *info = &wm_indicators[indicator];
    const wm_indicator_t *state = &meter->indicators[indicator];
    drift->first_damage = damage_at(meter, indicator, wear, &state->first);
    drift->latest_damage = damage_at(meter, indicator, wear, &state->latest);
    /* Parts differ by more than they drift, so its own first value is the better one. */
    const bool was_worn = drift->first_damage > NEW_DAMAGE;
    const bool is_own = info->new_value == 0 || (state->first.hours <= NEW_H && !was_worn);
    const bool is_measured = state->first.value != 0 && (!is_own || state->latest.hours > state->first.hours);
    const wm_real_t ratio =
        is_measured ? wm_real_div(state->latest.value, is_own ? state->first.value : info->new_value)
                    : WM_REAL_ONE;
    const bool has_risen = ratio > WM_REAL_ONE, rises = info->limit > WM_REAL_ONE;
    const int32_t size_q20 = wm_q20(
        wm_real_div(has_risen ? wm_real_sub(ratio, WM_REAL_ONE) : wm_real_sub(WM_REAL_ONE, ratio),
                    rises ? wm_real_sub(info->limit, WM_REAL_ONE) : wm_real_sub(WM_REAL_ONE, info->limit)));
    drift->latest_q20 = has_risen == rises ? size_q20 : -size_q20;
    drift->is_least = is_own && was_worn;
    return is_measured;
}

void wm_keep_measurement(wm_indicator_t *indicator, const wm_measurement_t *taken) {
    if (indicator->first.value == 0 || taken->hours <= indicator->first.hours) {
        wm_copy(&indicator->first, taken, sizeof *taken);
    }
    if (taken->hours >= indicator->latest.hours) {
        wm_copy(&indicator->latest, taken, sizeof *taken);
    }
}

static bool is_plausible(const wearmeter_t *meter, unsigned indicator, wm_real_t value) {
    const wm_real_t first = meter->indicators[indicator].first.value;
    const wm_real_t known = first != 0 ? first : wm_indicators[indicator].new_value;
    return value >= LEAST_VALUE && value <= MOST_VALUE &&
           (known == 0 ||
            (value < wm_real_mul(known, FURTHEST_RATIO) && known < wm_real_mul(value, FURTHEST_RATIO)));
}

wm_status_t wm_measure(wearmeter_t *meter, unsigned indicator, wm_real_t value) {
    if (indicator >= WM_INDICATOR_COUNT || !is_plausible(meter, indicator, value)) {
        return WM_ERR_INVALID;
    }
    const unsigned mechanism = wm_indicators[indicator].mechanism;
    const uint32_t fault = wm_checksum_error(meter);
    wm_wear_t wear;
    wm_read_wear(meter, mechanism, &wear);
    const wm_measurement_t taken = {wm_hours(wear.age_us), value,
                                    wm_real_add(meter->mechanisms[mechanism].prior, wear.worn)};
    wm_indicator_t *state = &meter->indicators[indicator];
    /* A cut may have cost the part a little of its age, and this is the latest all the same. */
    state->latest.hours = 0;
    wm_keep_measurement(state, &taken);
    state->number = ++meter->measurements;
    wm_update_checksum(meter, fault);
    return WM_OK;
}

wm_status_t wearmeter_measure(wearmeter_t *meter, unsigned indicator, uint32_t value, uint32_t per_unit) {
    return wm_measure(meter, indicator, wm_real_div(wm_real(value, 0), wm_real(per_unit, 0)));
}

wm_status_t wearmeter_read_indicator(const wearmeter_t *meter, unsigned indicator,
                                     wm_indicator_reading_t *reading) {
    if (indicator >= WM_INDICATOR_COUNT) {
        return WM_ERR_INVALID;
    }
    const wm_indicator_t *state = &meter->indicators[indicator];
    wm_drift_t drift;
    wm_read_drift(meter, indicator, NULL, &drift);
    reading->first.packed = state->first.value;
    reading->latest.packed = state->latest.value;
    reading->hours.packed = state->latest.hours;
    reading->drift.packed = wm_real((uint32_t)wm_max(drift.latest_q20, 0), -20);
    return WM_OK;
}

#endif
