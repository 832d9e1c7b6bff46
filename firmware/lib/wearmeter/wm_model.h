/* The contract between the runtime and the generated model. Not for applications. */
#ifndef WM_MODEL_H
#define WM_MODEL_H

#include "core/wm_guard.h"
#include "core/wm_network.h"
#include "math/wm_degradation.h"
#include "math/wm_regress.h"
#include "math/wm_risk.h"
#include "wearmeter.h"

#define WM_WIDEST_Q20 WM_Q20(500)
#define WM_NONE 0xFFFFu
#define WM_UNKNOWN_S UINT32_MAX

/* In the mask of inputs that cannot be trusted, this bit blinds every component. */
#define WM_BLIND_ALL UINT32_C(0x10000)

/* Private bits of a component's flags. */
#define WM_IS_CLOSED 0x0001u      /* a relay */
#define WM_STARTS_SETTLED 0x2000u /* in the self-test alone */
#define WM_HAS_TEMPERATURE 0x4000u
#define WM_HAS_LAGS 0x8000u

/* A component's flags that only its replacement lowers. */
#define WM_PAST_FLAGS                                                                                        \
    (WM_FLAG_TEMPERATURE_LIMITED | WM_FLAG_OVER_TEMPERATURE | WM_FLAG_OVER_VOLTAGE | WM_FLAG_OVER_CURRENT)

enum { WM_MEAN, WM_RMS, WM_SIGNED_RMS };

typedef struct {
    int32_t low, high;             /* the range */
    int32_t valid_low, valid_high; /* beyond these the sensor has failed */
    const char *name, *unit;
    wm_real_t per_count; /* its magnitude, in the input's format; zero without a calibration */
    int32_t zero_counts, offset;
    int16_t bits; /* the format */
    uint_least8_t average;
    bool is_inverted, is_temperature;
} wm_input_info_t;

/* A component's own Weibull, whose damage is its age over B10. It replaces its mechanisms' in the risk. */
typedef struct {
    wm_weibull_t weibull;
    wm_real_t b10_h;
} wm_given_weibull_t;

typedef struct {
    const char *name, *part;
    const wm_given_weibull_t *given; /* or NULL */
    uint32_t key;                    /* CRC-32 of the name */
    wm_real_t fit[WM_STRESS_COUNT];  /* FIT per unit of each mean stress */
    wm_real_t constant_fit;
    wm_real_t halvings_per_us; /* of its rise, while off */
    uint16_t count, spares;
    uint16_t case_stack, junction_stack; /* WM_NONE without one */
    uint16_t first_mechanism, first_lag;
    uint16_t absolute_lags; /* a bit for each lag that holds a temperature rather than a rise */
    uint16_t sensor;        /* the input that measures its temperature, or WM_NONE */
    uint16_t wear_stack;    /* the one that its laws count, or WM_NONE */
    uint_least8_t mechanisms, lags;
#if WM_HAS_FOLDS
    uint32_t folded_pieces;
#endif
#if WM_HAS_LAW_ERROR
    wm_real_t fit_factor; /* from returns; `fit` includes it */
#endif
#if WM_HAS_TWINS
    uint16_t twin; /* the first component that is like it */
#endif
#if WM_HAS_NETWORKS
    uint16_t network_lags;                               /* a bit for each lag that a network cools */
    const wm_network_t *case_network, *junction_network; /* NULL where the rise cools as one */
    bool has_junction;
#endif
} wm_component_info_t;

typedef struct {
    const char *name, *law;
    uint32_t key;     /* CRC-32 of the component's name, a zero, and this name */
    uint32_t law_key; /* CRC-32 of its law's constants */
    uint16_t component;
    bool is_module_law_on_discrete;
    bool counts_cycles; /* those of its component's wear stack */
    wm_real_t prior;
    wm_weibull_t weibull;
    wm_real_t error_factor; /* on the damage, if hotter by the temperature error */
#if WM_HAS_LAW_ERROR
    wm_real_t law_error;     /* before it grows with the extrapolation */
    wm_real_t calibrated_at; /* the extrapolation of the fleet that calibrated it */
    wm_real_t life_factor;
#endif
} wm_mechanism_info_t;

#if WM_HAS_INDICATORS
typedef struct {
    const char *name, *unit;
    uint32_t key; /* CRC-32 of the component's name, this name and the unit, with a zero between each two */
    uint16_t mechanism;
    bool only_shortens, is_fitted;
    wm_real_t limit, new_value; /* the latter is 0 where its first measurement is to give it */
    wm_real_t alarm;            /* in drift */
    wm_path_t path;
} wm_indicator_info_t;

extern const wm_indicator_info_t wm_indicators[WM_INDICATOR_COUNT];
extern const wm_real_t wm_probe_scale; /* from the probe's slope to its indicator's unit */
#endif

/* A fold's history is keyed by its members. It is read under any of its keys, and written under the first. */
typedef struct {
    uint32_t key;
    uint16_t component;
} wm_fold_key_t;

/* What the reference finds for one component after the golden rows. */
typedef struct {
    wm_real_t fit, damage;
    int32_t mean_junction_q20; /* over the ends of the rows */
} wm_golden_t;

extern const char wm_model_name[];
extern const wm_real_t wm_damage_alarm, wm_life_alarm_h, wm_life_alarm_risk;
extern const wm_input_info_t wm_inputs[WM_ROOM(WM_INPUT_COUNT)];
extern const wm_component_info_t wm_components[WM_COMPONENT_COUNT];
extern const wm_mechanism_info_t wm_mechanisms[WM_ROOM(WM_MECHANISM_COUNT)];
extern const wm_fold_key_t wm_fold_keys[WM_ROOM(WM_FOLD_KEY_COUNT)];
extern const wm_network_t wm_networks[];
extern const int32_t wm_golden_inputs[WM_GOLDEN_ROWS][WM_ROOM(WM_INPUT_COUNT)];
extern const wm_golden_t wm_golden[WM_COMPONENT_COUNT];

/* Generated: every regressor's value. Apart from the step, so that its scratch is off the stack by then. */
void wm_model_estimate(const int32_t *inputs, int32_t *values);

/* Generated: one step of every component. Those that depend on a bit of `blind` make no cycles. */
void wm_model_step(wearmeter_t *meter, uint32_t blind, const wm_span_t *span);

/* Generated: a component has cooled to these temperatures over `ticks`, or log2 hours in Q20. */
void wm_model_cooled(wearmeter_t *meter, unsigned component, int32_t case_q20, int32_t junction_q20,
                     uint32_t ticks);
void wm_model_humidity(wearmeter_t *meter, int32_t ambient_q20, int32_t log2_hours_q20);

/* Generated: add a cycle to a component's solder and case sums, or to its mechanisms' damage. */
void wm_model_count_stress(unsigned component, const wm_cycle_t *cycle, wm_sum_t *cycling);
void wm_model_count_damage(unsigned component, const wm_cycle_t *cycle, wm_sum_t *damage);

/* Add a cycle of the case or the junction to whichever of the sums it belongs in. */
void wm_count_cycle(unsigned component, bool of_junction, const wm_cycle_t *cycle, wm_sum_t *cycling,
                    wm_sum_t *damage);

/* Add it to the meter's own sums. The caller sees to the meter's check. */
void wm_book_cycle(wearmeter_t *meter, unsigned component, bool of_junction, const wm_cycle_t *cycle);

/* The index of a component's case or junction stack, or WM_NONE. */
WM_INLINE unsigned wm_stack_of(unsigned component, bool of_junction) {
    return of_junction ? wm_components[component].junction_stack : wm_components[component].case_stack;
}

/* A component's sums of cycles. */
typedef struct {
    wm_sum_t cycling[2]; /* solder and case */
    wm_sum_t damage[WM_SUMS_OF(WM_ROOM(WM_MOST_MECHANISMS))];
} wm_totals_t;

/* Add the half cycles that are open on one of its stacks, if it has that one. */
void wm_count_open(const wearmeter_t *meter, unsigned component, bool of_junction, wm_totals_t *totals);

/* Feed one stack, and count what closes. This and the rest that take the meter keep its check. */
void wm_feed(wearmeter_t *meter, unsigned component, bool of_junction, int32_t value, uint32_t ticks);

/* Take a component's temperatures, and feed its stacks. */
void wm_track(wearmeter_t *meter, unsigned component, int32_t case_q20, int32_t junction_q20, uint32_t ticks);

/* The same for a step, which is blind without a span; and for a component with one temperature and a stack.
 */
void wm_track_both(wearmeter_t *meter, unsigned component, int32_t case_q20, int32_t junction_q20,
                   const wm_span_t *seen_span);
void wm_track_case(wearmeter_t *meter, unsigned component, int32_t case_q20, const wm_span_t *seen_span);

/* Raise and lower a component's flags. */
void wm_set_component_flags(wearmeter_t *meter, wm_component_t *component, unsigned raised, unsigned lowered);

/* One tick of a real sensor beside an estimate. */
void wm_check_cooling(wearmeter_t *meter, wm_component_t *component, bool is_hot, uint32_t lasting_ticks);

/* One step of any length: part of a tick, or many. */
void wm_step_for(wearmeter_t *meter, const int32_t *inputs, uint64_t duration_us);
wm_real_t wm_ticks(uint64_t duration_us);
uint32_t wm_whole_ticks(wm_real_t ticks);

/* So many ticks of `tick_us`, in ticks of this model. */
uint32_t wm_rescale_ticks(uint32_t ticks, uint64_t tick_us);

/* Move the meter's time on while loading. Ages stay, so that a component that the record lacks starts new. */
void wm_skip_time(wearmeter_t *meter, uint64_t duration_us);

WM_INLINE uint64_t wm_running_us(const wearmeter_t *meter) {
    return meter->elapsed_us - meter->off_us;
}

WM_INLINE bool wm_is_valid(const wm_input_info_t *info, int32_t value) {
    return value >= info->valid_low && value <= info->valid_high;
}

/* wearmeter_average, but the samples stay. */
void wm_peek_average(volatile wm_sampler_t *sampler, int32_t *inputs);

/* offset + or - magnitude, rounded and held short of WM_INVALID. */
int32_t wm_with_sign(wm_real_t magnitude, bool is_negative, int32_t offset);

/* The given ambient if it is valid, or else the last one seen. */
int32_t wm_ambient(const wearmeter_t *meter, int32_t given_q20);

/* A cool-down adds cycles alone. Time off adds age and humidity too. */
void wm_cool_down(wearmeter_t *meter, uint64_t duration_us, int32_t ambient_q20);
void wm_time_off_us(wearmeter_t *meter, uint64_t duration_us, int32_t ambient_q20);

void wm_log_event(wearmeter_t *meter, uint16_t kind, uint32_t subject);
void wm_count_service(wearmeter_t *meter, wm_service_t *service);

/* The caller of these two sees to the meter's check. Older records have only the log to count from. */
void wm_raise_count(wm_service_t *service, uint32_t count, uint32_t hours);
void wm_count_logged_service(wearmeter_t *meter);

/* A component's sums with its unclosed half cycles added. */
void wm_total(const wearmeter_t *meter, unsigned component, wm_totals_t *totals);

/* A mechanism over its whole age, with what was not observed filled in. */
typedef struct {
    uint64_t age_us, stored_us;
    wm_real_t worn;   /* the damage beyond the prior */
    wm_real_t proven; /* the same, but without a fill that rests on too short a time */
    wm_real_t coverage, usual_per_h, recent_per_h;
} wm_wear_t;

void wm_read_wear(const wearmeter_t *meter, unsigned mechanism, wm_wear_t *wear);
#if WM_HAS_LAW_ERROR
void wm_fill_wear(const wearmeter_t *meter, unsigned mechanism, const wm_totals_t *totals, wm_wear_t *wear);
#endif
wm_real_t wm_hours(uint64_t duration_us);

/* The C library's own are several times the size, and may be absent. */
void wm_clear(void *object, size_t size);
void wm_copy(void *to, const void *from, size_t size);

#define WM_IS_KNOWN (WM_HAS_TEMPERATURE | WM_HAS_LAGS) /* the two highest bits */

/* Returns the move in the check. */
WM_INLINE uint32_t wm_set_temperatures(wm_component_t *component, int32_t case_q20, int32_t junction_q20) {
    const uint32_t before = (uint32_t)component->case_q20 + (uint32_t)component->junction_q20;
    component->case_q20 = case_q20;
    component->junction_q20 = junction_q20;
    return (uint32_t)case_q20 + (uint32_t)junction_q20 - before;
}

/* Follows a relay's contacts, and says whether they have just closed. */
WM_INLINE bool wm_relay_closes(wearmeter_t *meter, wm_component_t *component, bool is_closed) {
    const bool has_moved = is_closed != ((component->flags & WM_IS_CLOSED) != 0);
    if (has_moved) {
        wm_set_component_flags(meter, component, is_closed ? WM_IS_CLOSED : 0u, WM_IS_CLOSED);
    }
    return is_closed && has_moved;
}

WM_INLINE void wm_set_relays(wearmeter_t *meter, bool is_closed) {
    for (unsigned index = 0; WM_HAS_RELAYS && index < WM_COMPONENT_COUNT; index++) {
        wm_relay_closes(meter, &meter->components[index], is_closed);
    }
}

/* Hold a temperature, or a rise, to its limits, and remember that it was needed. */
int32_t wm_limit(wearmeter_t *meter, wm_component_t *component, int32_t celsius_q20);
int32_t wm_limit_rise(wearmeter_t *meter, wm_component_t *component, int32_t rise_q20);

#endif
