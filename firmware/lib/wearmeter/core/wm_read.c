/* From sums to MTBF, remaining life and risk. Division happens here, and never in a step. */
#include "core/wm_outlook.h"

#define BILLION WM_REAL(UINT32_C(4000000000), -2)

/* FIDES's unit of cycling stress is one reference cycle in 12 hours. */
#define TWELVE WM_REAL(UINT32_C(0xC0000000), -28)

#define HOUR_US UINT64_C(3600000000)
#define HALF WM_REAL(UINT32_C(0x80000000), -32)

/* A shorter duty may not be typical of a life. */
#define TYPICAL_US (720u * HOUR_US)

void wm_total(const wearmeter_t *meter, unsigned component, wm_totals_t *totals) {
    const wm_component_info_t *info = &wm_components[component];
    wm_copy(totals->cycling, &meter->components[component].stress[WM_SOLDER], sizeof totals->cycling);
    wm_copy(totals->damage, &meter->damage[WM_SUMS_OF(info->first_mechanism)],
            WM_SUMS_OF(info->mechanisms) * sizeof(wm_sum_t));
    wm_count_open(meter, component, false, totals);
    wm_count_open(meter, component, true, totals);
}

/* A part is as old as its unit unless it was replaced, which is logged in whole hours. */
static uint64_t age_of(const wearmeter_t *meter, unsigned component) {
    const wm_service_t *replaced = &meter->replacements[component];
    const uint64_t observed_us = meter->elapsed_us - meter->components[component].born_us;
    const uint64_t fitted_us = replaced->hours * HOUR_US;
    return meter->elapsed_us > fitted_us + observed_us + (replaced->count != 0 ? HOUR_US : 0u)
               ? meter->elapsed_us - fitted_us
               : observed_us;
}

static wm_real_t share_of(uint64_t part_us, uint64_t whole_us) {
    return part_us < whole_us ? wm_real_div(wm_real(part_us, 0), wm_real(whole_us, 0)) : WM_REAL_ONE;
}

static uint64_t after(uint64_t whole_us, uint64_t part_us) {
    return whole_us > part_us ? whole_us - part_us : 0;
}

static void fill_wear(const wearmeter_t *meter, unsigned mechanism, const wm_totals_t *totals,
                      wm_wear_t *wear) {
    const wm_mechanism_t *state = &meter->mechanisms[mechanism];
    const unsigned component = wm_mechanisms[mechanism].component;
    const uint64_t observed_us = meter->elapsed_us - state->born_us;
    const uint64_t unobserved_us = after(age_of(meter, component), observed_us);
    /* The unit's longest storage is the part's too, unless that may have come before a replacement. */
    const uint64_t further_us =
        meter->replacements[component].count == 0 ? after(meter->longest_stored_us, state->stored_us) : 0;
    wear->age_us = observed_us + unobserved_us;
    wear->stored_us = state->stored_us + (further_us < unobserved_us ? further_us : unobserved_us);
    const uint64_t seen_us = after(observed_us, state->stored_us),
                   duty_us = after(wear->age_us, wear->stored_us);
    wear->coverage = share_of(seen_us, duty_us);
    wear->worn = wear->proven =
        wm_real_of_sum(&totals->damage[WM_SUMS_OF(mechanism - wm_components[component].first_mechanism)]);
    const wm_real_t filled = wm_real_div(wm_real_sub(wear->worn, state->inherited), wear->coverage);
    if (seen_us != 0 && filled > wear->worn) {
        wear->worn = filled;
        wear->proven = wear->coverage >= HALF || seen_us >= TYPICAL_US ? filled : wear->proven;
    }
    /* One that has only ever been stored goes by its age. */
    wear->usual_per_h = wear->recent_per_h =
        wm_real_div(wear->worn, wm_hours(duty_us != 0 ? duty_us : wear->age_us));
    const uint64_t recent_us = meter->elapsed_us - meter->marks_us[0];
    if (recent_us != 0 && recent_us < seen_us) {
        wear->recent_per_h =
            wm_real_div(wm_real_sub(wm_real_of_sum(&meter->damage[WM_SUMS_OF(mechanism)]), state->marked[0]),
                        wm_hours(recent_us));
    }
}

#if WM_HAS_LAW_ERROR
void wm_fill_wear(const wearmeter_t *meter, unsigned mechanism, const wm_totals_t *totals, wm_wear_t *wear) {
    fill_wear(meter, mechanism, totals, wear);
}
#endif

void wm_read_wear(const wearmeter_t *meter, unsigned mechanism, wm_wear_t *wear) {
    wm_totals_t totals;
    wm_total(meter, wm_mechanisms[mechanism].component, &totals);
    fill_wear(meter, mechanism, &totals, wear);
}

static void begin_reading(wm_reading_t *reading, uint64_t age_us) {
    wm_clear(reading, sizeof *reading);
    reading->hours.packed = wm_hours(age_us);
    reading->rlt_h.packed = reading->recent_rlt_h.packed = WM_REAL_ENDLESS;
    reading->limit = WM_LIMIT_RANDOM;
    reading->coverage.packed = WM_REAL_ONE;
}

static void take_least(wm_figure_t *figure, wm_real_t value) {
    if (value < figure->packed) {
        figure->packed = value;
    }
}

static void take_life(wm_reading_t *reading, unsigned limit, wm_real_t rlt_h) {
    if (rlt_h < reading->rlt_h.packed) {
        reading->rlt_h.packed = rlt_h;
        reading->limit = (uint16_t)limit;
    }
}

/* MTBF - t. It wins a tie. */
static void take_random_failures(wm_reading_t *reading, unsigned limit, wm_real_t fit, wm_real_t hours) {
    reading->mtbf_h.packed = wm_real_div(BILLION, fit);
    const wm_real_t rlt_h = wm_real_sub(reading->mtbf_h.packed, hours);
    if (limit == WM_LIMIT_RANDOM && rlt_h == reading->rlt_h.packed) {
        reading->limit = WM_LIMIT_RANDOM;
    }
    take_life(reading, limit, rlt_h);
    take_least(&reading->recent_rlt_h, rlt_h);
}

static void take_damage(wm_reading_t *reading, wm_real_t damage, wm_real_t proven) {
    if (damage > reading->damage.packed) {
        reading->damage.packed = damage;
    }
    reading->all_flags |= proven >= wm_damage_alarm ? WM_FLAG_DAMAGE_ALARM : 0;
    reading->all_flags |= proven >= WM_REAL_ONE ? WM_FLAG_WORN_OUT : 0;
}

/* Returns one piece's hazard within the alarm's time. Where laws have an error, that and the alarms are
 * wm_outlook's. */
static wm_real_t take_mechanism(const wearmeter_t *meter, unsigned index, const wm_totals_t *totals,
                                wm_reading_t *reading, unsigned limit) {
    wm_wear_t wear;
    fill_wear(meter, index, totals, &wear);
    const wm_real_t prior = meter->mechanisms[index].prior, damage = wm_real_add(prior, wear.worn);
    const wm_real_t left = wm_real_sub(WM_REAL_ONE, damage);
    take_life(reading, limit, wm_real_div(left, wm_real_div(wear.worn, wm_hours(wear.age_us))));
    take_damage(reading, damage, WM_HAS_LAW_ERROR ? 0 : wm_real_add(prior, wear.proven));
    take_least(&reading->recent_rlt_h, wm_real_div(left, wear.recent_per_h));
    take_least(&reading->coverage, wear.coverage);
    if (WM_HAS_LAW_ERROR) {
        return 0;
    }
    const wm_real_t ahead = wm_real_mul(
        wear.recent_per_h > wear.usual_per_h ? wear.recent_per_h : wear.usual_per_h, wm_life_alarm_h);
    reading->all_flags |= wm_life_alarm_h != 0 && ahead >= left ? WM_FLAG_LIFE_ALARM : 0;
    return wm_piece_hazard(&wm_mechanisms[index].weibull, damage, ahead);
}

/* Until `conclude`, a reading's risk holds the hazard, which adds up. */
static void take_pieces(const wm_component_info_t *info, wm_real_t hours, wm_real_t piece,
                        wm_reading_t *reading) {
    if (WM_HAS_GIVEN_WEIBULLS && info->given != NULL) {
        const wm_real_t damage = wm_real_div(hours, info->given->b10_h);
        take_damage(reading, damage, damage);
        piece =
            wm_piece_hazard(&info->given->weibull, damage, wm_real_div(wm_life_alarm_h, info->given->b10_h));
    }
    const wm_real_t hazard = WM_HAS_SPARES && info->spares != 0
                                 ? wm_spared_hazard(piece, info->count, info->spares)
                                 : wm_real_mul(piece, wm_real(info->count, 0));
    reading->risk.packed = wm_real_add(reading->risk.packed, hazard);
}

/* Fold a component into a reading, which is its own or the converter's: one reading keeps the stack small. */
static void take_component(const wearmeter_t *meter, unsigned component, wm_reading_t *reading, bool is_own) {
    const wm_component_info_t *info = &wm_components[component];
    wm_totals_t totals;
    wm_total(meter, component, &totals);
    wm_real_t piece = 0;
    for (unsigned index = 0; index < info->mechanisms; index++) {
        const unsigned mechanism = info->first_mechanism + index;
        piece = wm_real_add(
            piece, take_mechanism(meter, mechanism, &totals, reading, is_own ? mechanism : component));
    }
    const uint64_t observed_us = meter->elapsed_us - meter->components[component].born_us;
    const uint64_t age_us = age_of(meter, component);
    const wm_real_t hours = wm_hours(observed_us);
    take_least(&reading->coverage, share_of(observed_us, age_us));
    take_pieces(info, wm_hours(age_us), piece, reading);
#if WM_HAS_LAW_ERROR
    const uint32_t count = is_own ? info->count : wm_bank_count(meter, component);
    const wm_real_t hazard =
        wm_outlook(meter, &totals, info->first_mechanism, info->mechanisms, count, info->spares, reading);
    reading->risk.packed = wm_real_add(reading->risk.packed, info->given == NULL ? hazard : 0);
    reading->law_error.packed = reading->extrapolation.packed = 0; /* they are a mechanism's */
#endif
    wm_real_t fit = hours != 0 ? info->constant_fit : 0;
    for (unsigned kind = 0; kind < WM_STRESS_COUNT && hours != 0; kind++) {
        const wm_real_t sum_h = kind == WM_SOLDER || kind == WM_CASE
                                    ? wm_real_mul(wm_real_of_sum(&totals.cycling[kind - WM_SOLDER]), TWELVE)
                                    : wm_real_of_sum(&meter->components[component].stress[kind]);
        const wm_real_t mean = wm_real_div(sum_h, hours);
        reading->stress[kind].packed = is_own ? mean : 0;
        fit = wm_real_add(fit, wm_real_mul(mean, info->fit[kind]));
    }
    take_random_failures(reading, is_own ? WM_LIMIT_RANDOM : component, fit, wm_hours(age_us));
    reading->fit.packed =
        wm_real_add(reading->fit.packed, wm_real_mul(fit, wm_real(is_own ? 1u : info->count, 0)));
    reading->all_flags |= meter->components[component].flags & (WM_PAST_FLAGS | WM_FLAG_COOLING_DEGRADED);
}

static void conclude(wm_reading_t *reading) {
    reading->risk.packed = wm_failure_probability(reading->risk.packed);
    reading->all_flags |= reading->risk.packed >= wm_life_alarm_risk ? WM_FLAG_LIFE_ALARM : 0;
    reading->flags = (uint16_t)(reading->all_flags & 0xFFFFu);
}

wm_status_t wearmeter_read_mechanism(const wearmeter_t *meter, unsigned mechanism, wm_reading_t *reading) {
    if (mechanism + 1u > WM_MECHANISM_COUNT || mechanism >= WM_ROOM(WM_MECHANISM_COUNT)) {
        return WM_ERR_INVALID;
    }
    const unsigned component = wm_mechanisms[mechanism].component;
    wm_totals_t totals;
    wm_total(meter, component, &totals);
    begin_reading(reading, age_of(meter, component));
    reading->risk.packed = take_mechanism(meter, mechanism, &totals, reading, mechanism);
#if WM_HAS_LAW_ERROR
    reading->risk.packed = wm_outlook(meter, &totals, mechanism, 1, 1, 0, reading);
#endif
    conclude(reading);
    return WM_OK;
}

wm_status_t wearmeter_read_component(const wearmeter_t *meter, unsigned component, wm_reading_t *reading) {
    if (component >= WM_COMPONENT_COUNT) {
        return WM_ERR_INVALID;
    }
    const wm_component_t *state = &meter->components[component];
    begin_reading(reading, age_of(meter, component));
    reading->case_q20 = state->case_q20;
    reading->junction_q20 = state->junction_q20;
    take_component(meter, component, reading, true);
    conclude(reading);
    return WM_OK;
}

void wearmeter_read(const wearmeter_t *meter, wm_reading_t *reading) {
    begin_reading(reading, meter->elapsed_us);
    for (unsigned component = 0; component < WM_COMPONENT_COUNT; component++) {
        take_component(meter, component, reading, false);
    }
    take_random_failures(reading, WM_LIMIT_RANDOM, reading->fit.packed, reading->hours.packed);
    reading->all_flags |= meter->flags;
    reading->all_flags |= wm_checksum_error(meter) != 0 ? WM_FLAG_MEMORY_FAULT : 0;
    reading->all_flags |=
        meter->overdue_us != 0 && wm_running_us(meter) >= meter->overdue_us ? WM_FLAG_SAVE_OVERDUE : 0;
    reading->all_flags |= meter->out_of_range_us != 0 ? WM_FLAG_OUT_OF_RANGE : 0;
    reading->all_flags |= meter->failed_inputs != 0 ? WM_FLAG_SENSOR_FAILED : 0;
    reading->all_flags |= meter->settling_ticks != 0 ? WM_FLAG_SETTLING : 0;
    conclude(reading);
}

uint64_t wearmeter_whole(wm_figure_t figure, uint32_t per_unit) {
    return wm_real_to_u64(figure.packed, per_unit);
}
