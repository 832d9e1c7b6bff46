/* The first and the latest measurement of each indicator. */
#ifndef WM_INDICATORS_H
#define WM_INDICATORS_H

#include "wm_model.h"

#if WM_HAS_INDICATORS

/* Lets a value sit at its limit, however it rounds. */
#define WM_SPENT_DRIFT_Q20 (WM_Q20(1) - 1)

typedef struct {
    wm_real_t first_damage, latest_damage;
    int32_t latest_q20; /* 0 when new, and 1 at its limit */
    bool is_least;      /* it was first measured when already worn, so it has drifted at least this far */
} wm_drift_t;

/* False until it has been measured since it was new. `wear` is its mechanism's, or NULL to do without. */
bool wm_read_drift(const wearmeter_t *meter, unsigned indicator, const wm_wear_t *wear, wm_drift_t *drift);

/* wearmeter_measure, of any value. */
wm_status_t wm_measure(wearmeter_t *meter, unsigned indicator, wm_real_t value);

/* Keep it if it is the first or the latest. The caller sees to the meter's check. */
void wm_keep_measurement(wm_indicator_t *indicator, const wm_measurement_t *taken);

WM_INLINE unsigned wm_component_of_indicator(unsigned indicator) {
    return wm_mechanisms[wm_indicators[indicator].mechanism].component;
}

#endif

#endif
