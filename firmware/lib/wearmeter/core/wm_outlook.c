#include "core/wm_outlook.h"

#include "core/wm_indicators.h"

#if WM_HAS_LAW_ERROR

#define MOST_EXTRAPOLATION WM_REAL(UINT32_C(0x80000000), -29)
#define ALIKE WM_REAL(UINT32_C(0xD1B71759), -45) /* 1e-4 */

/* What the evidence makes of one mechanism. */
typedef struct {
    wm_real_t hazard, used; /* the most by any of its indicators */
    bool is_overruled;      /* a measurement stands in its law's place */
} measured_t;

static wm_real_t larger_real(wm_real_t a, wm_real_t b) {
    return a > b ? a : b;
}

static wm_real_t apart(wm_real_t a, wm_real_t b) {
    return larger_real(wm_real_sub(a, b), wm_real_sub(b, a));
}

static void take_law_error(const wm_mechanism_info_t *info, const wm_sum_t *sums, wm_reading_t *reading) {
    wm_real_t distance = 0;
#if WM_HAS_EXTRAPOLATION
    const wm_real_t plain = wm_real_of_sum(&sums[WM_PLAIN]);
    distance = wm_hazard_of_odds(wm_real_div(wm_real_sub(wm_real_of_sum(&sums[WM_WEIGHED]), plain), plain));
    distance = plain == 0 ? 0 : distance < MOST_EXTRAPOLATION ? distance : MOST_EXTRAPOLATION;
#else
    (void)sums;
#endif
    const wm_real_t beyond = apart(distance, info->calibrated_at);
    const wm_real_t square =
        wm_real_add(wm_real_mul(info->law_error, info->law_error), wm_real_mul(beyond, beyond));
    reading->extrapolation.packed = distance;
    reading->law_error.packed = info->law_error != 0 ? wm_real_sqrt(square) : 0;
}

#if WM_HAS_INDICATORS
static void take_indicators(const wearmeter_t *meter, unsigned mechanism, const wm_wear_t *wear,
                            wm_real_t ahead, measured_t *measured, wm_reading_t *reading) {
    const wm_mechanism_info_t *law = &wm_mechanisms[mechanism];
    const wm_prior_t prior = {law->weibull, reading->law_error.packed};
    const wm_real_t damage = wm_real_add(meter->mechanisms[mechanism].prior, wear->worn);
    for (unsigned index = 0; index < WM_INDICATOR_COUNT; index++) {
        const wm_indicator_info_t *info = &wm_indicators[index];
        wm_drift_t drift;
        if (info->mechanism == mechanism && wm_read_drift(meter, index, wear, &drift)) {
            wm_posterior_t found = {wm_life_alarm_h != 0 ? WM_REAL_ENDLESS : 0, WM_REAL_ONE};
            if (drift.latest_q20 < WM_SPENT_DRIFT_Q20) {
                wm_posterior(&prior, &info->path, drift.latest_q20,
                             wm_real_div(drift.latest_damage, law->life_factor),
                             wm_real_div(damage, law->life_factor), ahead, &found);
            }
            measured->hazard = larger_real(measured->hazard, found.hazard);
            measured->used = larger_real(measured->used, found.used);
            measured->is_overruled = measured->is_overruled || !(info->only_shortens || drift.is_least);
            reading->all_flags |= drift.latest_q20 >= wm_q20(info->alarm) ? WM_FLAG_INDICATOR_ALARM : 0u;
        }
    }
}
#endif

static void take_law(const wearmeter_t *meter, const wm_totals_t *totals, unsigned mechanism,
                     wm_uncertain_t *law, measured_t *measured, wm_reading_t *reading) {
    const wm_mechanism_info_t *info = &wm_mechanisms[mechanism];
    const wm_real_t prior = meter->mechanisms[mechanism].prior;
    wm_wear_t wear;
    wm_fill_wear(meter, mechanism, totals, &wear);
    const wm_real_t damage = wm_real_div(wm_real_add(prior, wear.worn), info->life_factor);
    const wm_real_t ahead = wm_real_div(
        wm_real_mul(larger_real(wear.recent_per_h, wear.usual_per_h), wm_life_alarm_h), info->life_factor);
    take_law_error(info,
                   &totals->damage[WM_SUMS_OF(mechanism - wm_components[info->component].first_mechanism)],
                   reading);
    wm_clear(measured, sizeof *measured);
    wm_clear(law, sizeof *law);
#if WM_HAS_INDICATORS
    take_indicators(meter, mechanism, &wear, ahead, measured, reading);
#endif
    wm_real_t used = measured->used;
    if (!measured->is_overruled) {
        used = larger_real(used, wm_real_div(wm_real_add(prior, wear.proven), info->life_factor));
        reading->all_flags |=
            wm_life_alarm_h != 0 && wm_real_add(damage, ahead) >= WM_REAL_ONE ? WM_FLAG_LIFE_ALARM : 0;
        wm_uncertain_law(&info->weibull, reading->law_error.packed, damage, ahead, law);
    }
    reading->all_flags |= used >= wm_damage_alarm ? WM_FLAG_DAMAGE_ALARM : 0;
    reading->all_flags |= used >= WM_REAL_ONE ? WM_FLAG_WORN_OUT : 0;
}

/* Without spares each law errs by itself. With them the laws cannot be taken apart, and err together. */
wm_real_t wm_outlook(const wearmeter_t *meter, const wm_totals_t *totals, unsigned first, unsigned mechanisms,
                     uint32_t count, uint16_t spares, wm_reading_t *reading) {
    wm_uncertain_t laws[WM_ROOM(WM_MOST_MECHANISMS)];
    wm_real_t hazard = 0, at_least = 0;
    unsigned pooled = 0;
    for (unsigned index = 0; index < mechanisms; index++) {
        measured_t measured;
        take_law(meter, totals, first + index, &laws[pooled++], &measured, reading);
        if (measured.is_overruled) {
            hazard = wm_real_add(hazard, measured.hazard);
        } else {
            at_least = larger_real(at_least, measured.hazard);
        }
        if (spares == 0 || pooled == mechanisms) {
            hazard =
                wm_real_add(hazard, larger_real(wm_uncertain_hazard(laws, pooled, count, spares), at_least));
            at_least = 0;
            pooled = 0;
        }
    }
    return hazard;
}

#if WM_HAS_TWINS
static bool is_alike(wm_real_t a, wm_real_t b) {
    return apart(a, b) <= wm_real_mul(a, ALIKE);
}

static bool is_measured(const wearmeter_t *meter, unsigned mechanism) {
    bool has_any = false;
#if WM_HAS_INDICATORS
    for (unsigned index = 0; index < WM_INDICATOR_COUNT; index++) {
        wm_drift_t drift;
        has_any = has_any ||
                  (wm_indicators[index].mechanism == mechanism && wm_read_drift(meter, index, NULL, &drift));
    }
#endif
    (void)meter, (void)mechanism;
    return has_any;
}

static bool have_worn_alike(const wearmeter_t *meter, unsigned component, unsigned other) {
    const wm_component_info_t *info = &wm_components[component];
    bool are_alike = info->twin == wm_components[other].twin;
    for (unsigned index = 0; are_alike && index < info->mechanisms; index++) {
        const unsigned a = info->first_mechanism + index, b = wm_components[other].first_mechanism + index;
        are_alike = meter->mechanisms[a].born_us == meter->mechanisms[b].born_us &&
                    meter->mechanisms[a].prior == meter->mechanisms[b].prior &&
                    is_alike(wm_real_of_sum(&meter->damage[WM_SUMS_OF(a)]),
                             wm_real_of_sum(&meter->damage[WM_SUMS_OF(b)])) &&
                    !is_measured(meter, a) && !is_measured(meter, b);
    }
    return are_alike;
}
#endif

uint32_t wm_bank_count(const wearmeter_t *meter, unsigned component) {
    uint32_t count = wm_components[component].count;
#if WM_HAS_TWINS
    for (unsigned other = 0; other < WM_COMPONENT_COUNT; other++) {
        if (other != component && have_worn_alike(meter, component, other)) {
            if (other < component) {
                return 0;
            }
            count += wm_components[other].count;
        }
    }
#endif
    (void)meter;
    return count;
}

#endif
