/* The fields of each reply, for wm_commands.c alone. `make derived` writes them from their declaration. */
#ifndef WM_REPLIES_H
#define WM_REPLIES_H

#include "wearmeter_model.h"

/* derived: c replies */
#if WM_HAS_FOLDS
#define WM_WITH_FOLDS(call) call
#else
#define WM_WITH_FOLDS(call) (void)0
#endif

#if WM_HAS_INDICATORS
#define WM_WITH_INDICATORS(call) call
#else
#define WM_WITH_INDICATORS(call) (void)0
#endif

#if WM_HAS_LAW_ERROR
#define WM_WITH_LAW_ERROR(call) call
#else
#define WM_WITH_LAW_ERROR(call) (void)0
#endif

#define WM_PASS_READING_HEAD                                                                                 \
    do {                                                                                                     \
        wm_pass(out, (uint32_t)index, 1);                                                                    \
        wm_pass(out, (uint32_t)reading.flags, 2);                                                            \
        wm_pass(out, (uint32_t)reading.limit, 1);                                                            \
        wm_pass_real(out, reading.hours.packed);                                                             \
        wm_pass_real(out, reading.rlt_h.packed);                                                             \
        wm_pass_real(out, reading.recent_rlt_h.packed);                                                      \
        wm_pass_real(out, reading.damage.packed);                                                            \
    } while (0)

#define WM_PASS_READING_TAIL                                                                                 \
    do {                                                                                                     \
        wm_pass(out, (uint32_t)(reading.all_flags >> 16), 2);                                                \
        wm_pass_real(out, reading.coverage.packed);                                                          \
    } while (0)

#define WM_PASS_RATED_HEAD                                                                                   \
    do {                                                                                                     \
        wm_pass_real(out, reading.fit.packed);                                                               \
        wm_pass_real(out, reading.mtbf_h.packed);                                                            \
    } while (0)

#define WM_PASS_RATED_TAIL                                                                                   \
    do {                                                                                                     \
        wm_pass_real(out, reading.risk.packed);                                                              \
        wm_pass(out, (uint32_t)service->count, 4);                                                           \
        wm_pass(out, (uint32_t)service->hours, 4);                                                           \
    } while (0)

#define WM_PASS_READ_MECHANISM_OPTIONAL                                                                      \
    do {                                                                                                     \
        WM_WITH_LAW_ERROR(wm_pass_real(out, reading.law_error.packed));                                      \
        WM_WITH_LAW_ERROR(wm_pass_real(out, reading.extrapolation.packed));                                  \
    } while (0)

#define WM_PASS_HELLO                                                                                        \
    do {                                                                                                     \
        wm_pass(out, (uint32_t)WM_BUILD_FLAGS, 1);                                                           \
        wm_pass64(out, WM_MODEL_HASH);                                                                       \
        wm_pass64(out, WM_TICK_US);                                                                          \
        wm_pass(out, (uint32_t)WM_INPUT_COUNT, 1);                                                           \
        wm_pass(out, (uint32_t)WM_COMPONENT_COUNT, 1);                                                       \
        wm_pass(out, (uint32_t)WM_MECHANISM_COUNT, 1);                                                       \
        write_serial(out, meter->serial);                                                                    \
        write_text(out, wm_model_name);                                                                      \
        wm_pass_real(out, wm_life_alarm_h);                                                                  \
        WM_WITH_INDICATORS(wm_pass(out, (uint32_t)WM_INDICATOR_COUNT, 1));                                   \
    } while (0)

#define WM_PASS_DESCRIBE_INPUT                                                                               \
    do {                                                                                                     \
        wm_pass(out, (uint32_t)input->bits, 2);                                                              \
        wm_pass(out, (uint32_t)input->low, 4);                                                               \
        wm_pass(out, (uint32_t)input->high, 4);                                                              \
        write_text(out, input->name);                                                                        \
        write_text(out, input->unit);                                                                        \
    } while (0)

#define WM_PASS_DESCRIBE_COMPONENT                                                                           \
    do {                                                                                                     \
        wm_pass(out, (uint32_t)component->key, 4);                                                           \
        wm_pass(out, (uint32_t)component->count, 2);                                                         \
        write_text(out, component->name);                                                                    \
        write_text(out, component->part);                                                                    \
        WM_WITH_LAW_ERROR(wm_pass_real(out, component->fit_factor));                                         \
    } while (0)

#define WM_PASS_DESCRIBE_MECHANISM                                                                           \
    do {                                                                                                     \
        wm_pass(out, (uint32_t)mechanism->component, 1);                                                     \
        write_text(out, mechanism->name);                                                                    \
    } while (0)

#define WM_PASS_READ_SYSTEM                                                                                  \
    do {                                                                                                     \
        wm_pass64(out, meter->elapsed_us);                                                                   \
        wm_pass64(out, meter->off_us);                                                                       \
        wm_pass64(out, meter->out_of_range_us);                                                              \
        wm_pass64(out, meter->sensor_failed_us);                                                             \
        wm_pass(out, (uint32_t)meter->clamped_inputs, 2);                                                    \
        wm_pass(out, (uint32_t)meter->failed_inputs, 2);                                                     \
        wm_pass(out, (uint32_t)meter->event_count, 4);                                                       \
        wm_pass64(out, meter->longest_stored_us);                                                            \
    } while (0)

#define WM_PASS_READ_COMPONENT                                                                               \
    do {                                                                                                     \
        wm_pass_real(out, reading.stress[WM_THERMAL].packed);                                                \
        wm_pass_real(out, reading.stress[WM_SOLDER].packed);                                                 \
        wm_pass_real(out, reading.stress[WM_CASE].packed);                                                   \
        wm_pass_real(out, reading.stress[WM_HUMIDITY].packed);                                               \
        wm_pass(out, (uint32_t)reading.case_q20, 4);                                                         \
        wm_pass(out, (uint32_t)reading.junction_q20, 4);                                                     \
        wm_pass(out, (uint32_t)meter->components[index].early_closures, 2);                                  \
    } while (0)

#define WM_PASS_READ_MECHANISM                                                                               \
    do {                                                                                                     \
        wm_pass_real(out, wm_real_add(prior, wm_real_of_sum(&meter->damage[WM_SUMS_OF(index)])));            \
        wm_pass_real(out, prior);                                                                            \
        wm_pass_real(out, wear.recent_per_h);                                                                \
        wm_pass64(out, wear.stored_us);                                                                      \
    } while (0)

#define WM_PASS_READ_EVENT                                                                                   \
    do {                                                                                                     \
        wm_pass(out, (uint32_t)event->kind, 1);                                                              \
        wm_pass(out, (uint32_t)event->hours, 4);                                                             \
        wm_pass(out, (uint32_t)event->subject, 4);                                                           \
    } while (0)

#define WM_PASS_DESCRIBE_PIECES                                                                              \
    do {                                                                                                     \
        wm_pass(out, (uint32_t)component->spares, 2);                                                        \
        wm_pass_real(out, given != NULL ? given->b10_h : 0);                                                 \
        wm_pass_real(out, given != NULL ? given->weibull.shape : 0);                                         \
        WM_WITH_FOLDS(wm_pass(out, (uint32_t)component->folded_pieces, 4));                                  \
    } while (0)

#define WM_PASS_DESCRIBE_SCATTER                                                                             \
    do {                                                                                                     \
        wm_pass_real(out, mechanism->weibull.shape);                                                         \
        wm_pass_real(out, mechanism->weibull.hazard_at_life);                                                \
        wm_pass_real(out, mechanism->error_factor);                                                          \
        wm_pass(out, (uint32_t)mechanism->is_module_law_on_discrete, 1);                                     \
        write_text(out, mechanism->law);                                                                     \
        WM_WITH_LAW_ERROR(wm_pass_real(out, mechanism->life_factor));                                        \
    } while (0)

#define WM_PASS_DESCRIBE_INDICATOR                                                                           \
    do {                                                                                                     \
        wm_pass(out, (uint32_t)indicator->mechanism, 1);                                                     \
        wm_pass(out, (uint32_t)indicator->only_shortens, 1);                                                 \
        wm_pass(out, (uint32_t)indicator->is_fitted, 1);                                                     \
        wm_pass_real(out, indicator->limit);                                                                 \
        wm_pass_real(out, indicator->new_value);                                                             \
        wm_pass_real(out, indicator->alarm);                                                                 \
        wm_pass_real(out, indicator->path.exponent);                                                         \
        wm_pass_real(out, indicator->path.spread);                                                           \
        wm_pass_real(out, indicator->path.wander);                                                           \
        wm_pass_real(out, indicator->path.noise);                                                            \
        write_text(out, indicator->name);                                                                    \
        write_text(out, indicator->unit);                                                                    \
    } while (0)

#define WM_PASS_READ_INDICATOR                                                                               \
    do {                                                                                                     \
        wm_pass(out, (uint32_t)index, 1);                                                                    \
        wm_pass_real(out, state->first.hours);                                                               \
        wm_pass_real(out, state->first.value);                                                               \
        wm_pass_real(out, drift.first_damage);                                                               \
        wm_pass_real(out, state->latest.hours);                                                              \
        wm_pass_real(out, state->latest.value);                                                              \
        wm_pass_real(out, drift.latest_damage);                                                              \
    } while (0)

/* end derived */

#endif
