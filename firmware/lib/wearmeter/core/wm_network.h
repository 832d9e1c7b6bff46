/* Lags that start cold and cool each at its own rate, under a loss that follows the temperature.
 * A pulse through a slow lag aims far above any real temperature, so losses are Q16 and states Q48. */
#ifndef WM_NETWORK_H
#define WM_NETWORK_H

#include "math/wm_lags.h"
#include "wm_state.h"

/* One of the lags, which the others may follow, and which a thermostat's fan may cool. */
typedef struct {
    int32_t feed_q30;                        /* its share in what the others aim for */
    int32_t share_q30;                       /* in the settled rise */
    int32_t per_sensed_q26, per_sensing_q30; /* its rise, and its share of that, a kelvin at the thermostat */
    int32_t fan_start_q20, boost_q27;        /* the fan adds `boost` times its cooling */
    int32_t blown_share_q30;                 /* of a settled rise, which is left while the fan runs */
    uint_least8_t lag;
} wm_sink_t;

typedef struct {
    const wm_lag_t *lags;
#if WM_HAS_SINKS
    const wm_sink_t *sink; /* or NULL */
#endif
    int32_t per_k_q35; /* the loss's change a kelvin above `at`, from `low` to `high` */
    int32_t at_q20, low_q20, high_q20;
    int32_t least_slope_q22; /* a loss that fell faster would make the lags ring */
    uint16_t first_lag;
    uint_least8_t count, slowest;
    bool is_junction, lags_base, starts_cold;
} wm_network_t;

/* The temperature after a step. Lags that hold nothing yet begin at `start`. A blind step leaves them be. */
int32_t wm_network(wearmeter_t *meter, const wm_component_t *component, const wm_network_t *network,
                   int32_t loss_q16, int32_t base_q20, int32_t start_q20, const wm_span_t *seen_span);

/* The temperature after so many ticks off. The case's slowest lag is left with `remaining` of its rise. */
int32_t wm_network_cool(wearmeter_t *meter, const wm_component_t *component, const wm_network_t *network,
                        int32_t base_q20, wm_real_t ticks, int32_t remaining_q30);

#endif
