/* From sums to MTBF and remaining life. Division happens here, and never in a step. */
#include "wm_model.h"

#define COMPONENT_FLAGS (WM_FLAG_COOLING_DEGRADED | WM_FLAG_TEMPERATURE_LIMITED)

/* A component's sums with its unclosed half cycles added. */
typedef struct {
    wm_sum_t stress[WM_STRESS_COUNT];
    wm_sum_t damage[WM_ROOM(WM_MOST_MECHANISMS)];
} totals_t;

static void total(const wearmeter_t *meter, unsigned component, totals_t *totals) {
    const wm_component_info_t *info = &wm_components[component];
    for (unsigned kind = 0; kind < WM_STRESS_COUNT; kind++) {
        totals->stress[kind] = meter->components[component].stress[kind];
    }
    for (unsigned index = 0; index < info->mechanisms; index++) {
        totals->damage[index] = meter->damage[info->first_mechanism + index];
    }
    for (unsigned of_junction = 0; of_junction < 2; of_junction++) {
        const uint16_t stack = of_junction != 0 ? info->junction_stack : info->case_stack;
        wm_cycle_t cycle;
        for (unsigned index = 0; stack != WM_NONE && wm_rainflow_open(&meter->stacks[stack], index, &cycle);
             index++) {
            wm_count_cycle(component, of_junction != 0, &cycle, totals->stress, totals->damage);
        }
    }
}

/* Lower `least` to `value`; true if it moved. */
static bool lower(wm_real_t *least, wm_real_t value) {
    const bool is_less = wm_real_less(value, *least);
    if (is_less) {
        *least = value;
    }
    return is_less;
}

static void begin(wm_reading_t *reading, uint64_t age_us) {
    wm_clear(reading, sizeof *reading);
    reading->hours = wm_hours(age_us);
    reading->rlt_h = reading->recent_rlt_h = wm_real(1, WM_REAL_ENDLESS);
    reading->limit = WM_LIMIT_RANDOM;
}

static void take_life(wm_reading_t *reading, unsigned limit, wm_real_t rlt_h, wm_real_t recent_rlt_h) {
    if (lower(&reading->rlt_h, rlt_h)) {
        reading->limit = (uint16_t)limit;
    }
    lower(&reading->recent_rlt_h, recent_rlt_h);
}

static void take_damage(wm_reading_t *reading, wm_real_t damage) {
    if (wm_real_less(reading->damage, damage)) {
        reading->damage = damage;
    }
}

/* Hours until the damage reaches 1, if `worn` more of it comes every `hours`. */
static wm_real_t life_h(wm_real_t damage, wm_real_t worn, wm_real_t hours) {
    return wm_real_div(wm_real_sub(wm_real(1, 0), damage), wm_real_div(worn, hours));
}

static void take_mechanism(const wearmeter_t *meter, unsigned index, const wm_sum_t *sum,
                           wm_reading_t *reading) {
    const wm_mechanism_t *mechanism = &meter->mechanisms[index];
    const uint64_t age_us = meter->elapsed_us - mechanism->born_us;
    const uint64_t recent_us = meter->elapsed_us - meter->marks_us[0];
    const wm_real_t worn = wm_real_of_sum(sum), damage = wm_real_add(mechanism->prior, worn);
    const wm_real_t rlt_h = life_h(damage, worn, wm_hours(age_us));
    const wm_real_t recent = wm_real_sub(wm_real_of_sum(&meter->damage[index]), mechanism->marked[0]);
    take_life(reading, index, rlt_h,
              recent_us < age_us ? life_h(damage, recent, wm_hours(recent_us)) : rlt_h);
    take_damage(reading, damage);
}

static void raise_alarms(wm_reading_t *reading) {
    if (!wm_real_less(reading->damage, wm_damage_alarm)) {
        reading->flags |= WM_FLAG_DAMAGE_ALARM;
    }
    if (!wm_real_less(reading->damage, wm_real(1, 0))) {
        reading->flags |= WM_FLAG_WORN_OUT;
    }
    if (wm_real_less(reading->rlt_h, wm_life_alarm_h)) {
        reading->flags |= WM_FLAG_LIFE_ALARM;
    }
}

static void take_random_failures(wm_reading_t *reading) {
    reading->mtbf_h = wm_real_div(wm_real(UINT32_C(1000000000), 0), reading->fit);
    const wm_real_t rlt_h = wm_real_sub(reading->mtbf_h, reading->hours);
    if (!wm_real_less(reading->rlt_h, rlt_h)) {
        reading->limit = WM_LIMIT_RANDOM;
    }
    take_life(reading, WM_LIMIT_RANDOM, rlt_h, rlt_h);
    raise_alarms(reading);
}

wm_status_t wearmeter_read_mechanism(const wearmeter_t *meter, unsigned mechanism, wm_reading_t *reading) {
    if (mechanism + 1u > WM_MECHANISM_COUNT || mechanism >= WM_ROOM(WM_MECHANISM_COUNT)) {
        return WM_ERR_INVALID;
    }
    const unsigned component = wm_mechanisms[mechanism].component;
    totals_t totals;
    total(meter, component, &totals);
    begin(reading, meter->elapsed_us - meter->mechanisms[mechanism].born_us);
    take_mechanism(meter, mechanism, &totals.damage[mechanism - wm_components[component].first_mechanism],
                   reading);
    raise_alarms(reading);
    return WM_OK;
}

wm_status_t wearmeter_read_component(const wearmeter_t *meter, unsigned component, wm_reading_t *reading) {
    if (component >= WM_COMPONENT_COUNT) {
        return WM_ERR_INVALID;
    }
    const wm_component_info_t *info = &wm_components[component];
    const wm_component_t *state = &meter->components[component];
    totals_t totals;
    total(meter, component, &totals);
    begin(reading, meter->elapsed_us - state->born_us);
    reading->case_q20 = state->case_q20;
    reading->junction_q20 = state->junction_q20;
    reading->flags = state->flags & COMPONENT_FLAGS;
    if (reading->hours.mantissa != 0) {
        reading->fit = info->constant_fit;
        for (unsigned kind = 0; kind < WM_STRESS_COUNT; kind++) {
            /* FIDES's unit of cycling stress is one reference cycle in 12 hours. */
            const wm_real_t unit = wm_real(kind == WM_SOLDER || kind == WM_CASE ? 12u : 1u, 0);
            const wm_real_t sum_h = wm_real_mul(wm_real_of_sum(&totals.stress[kind]), unit);
            reading->stress[kind] = wm_real_div(sum_h, reading->hours);
            reading->fit = wm_real_add(reading->fit, wm_real_mul(reading->stress[kind], info->fit[kind]));
        }
    }
    for (unsigned index = 0; index < info->mechanisms; index++) {
        take_mechanism(meter, info->first_mechanism + index, &totals.damage[index], reading);
    }
    take_random_failures(reading);
    return WM_OK;
}

void wearmeter_read(const wearmeter_t *meter, wm_reading_t *reading) {
    begin(reading, meter->elapsed_us);
    for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
        wm_reading_t piece;
        wearmeter_read_component(meter, index, &piece);
        reading->fit =
            wm_real_add(reading->fit, wm_real_mul(piece.fit, wm_real(wm_components[index].count, 0)));
        reading->flags |= piece.flags;
        take_life(reading, index, piece.rlt_h, piece.recent_rlt_h);
        take_damage(reading, piece.damage);
    }
    reading->flags |= meter->flags & (WM_FLAG_HISTORY_LOST | WM_FLAG_SAVE_FAILED);
    reading->flags |= meter->out_of_range_us != 0 ? WM_FLAG_OUT_OF_RANGE : 0;
    reading->flags |= meter->failed_inputs != 0 ? WM_FLAG_SENSOR_FAILED : 0;
    reading->flags |= meter->settling_ticks != 0 ? WM_FLAG_SETTLING : 0;
    take_random_failures(reading);
}
