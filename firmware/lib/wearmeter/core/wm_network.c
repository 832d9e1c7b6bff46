#include "wm_model.h"

#define WIDEST_Q16 (INT32_C(8000) << 16)
#define ONE_Q22 (INT32_C(1) << 22)
#define ONE_Q29 (INT32_C(1) << 29)
#define LEAST_MARGIN_Q22 (ONE_Q22 / 16) /* of a loss that would run away within one step */
#define STEEPEST_FALL_Q22 (-16 * ONE_Q22)
#define DIRECT_HALVINGS WM_REAL(UINT32_C(0x80000000), -29) /* four a tick */

static int32_t held_to(int64_t value, int32_t most) {
    return value > most ? most : value < -most ? -most : (int32_t)value;
}

static int32_t level_q16(int64_t state) {
    return wm_clamp(wm_lag_value(state), -WIDEST_Q16, WIDEST_Q16);
}

static int32_t last_q20(const wm_component_t *component, const wm_network_t *network) {
    return wm_celsius(network->is_junction ? component->junction_q20 : component->case_q20);
}

static void fill(wearmeter_t *meter, const wm_network_t *network, int32_t above_q20) {
    meter->check +=
        wm_settle_lags(&meter->lags[network->first_lag], network->count, above_q20 * (INT64_C(1) << 28));
}

/* What the lags aim for, with the loss of the temperature that the step ends at. That temperature is `held`
 * and `direct` of the aim, so it is solved for, and no step is too long. */
static int32_t warmed_q16(const wm_network_t *network, int32_t loss_q16, int32_t aim_q16, int64_t held_q20,
                          int32_t direct_q29, int32_t least_slope_q22) {
    if (network->per_k_q35 == 0 || loss_q16 <= 0) {
        return aim_q16;
    }
    const int32_t slope_q22 =
        wm_max((int32_t)((int64_t)loss_q16 * network->per_k_q35 >> 29), least_slope_q22);
    const int32_t margin_q22 =
        wm_max(ONE_Q22 - (int32_t)((int64_t)wm_max(direct_q29, 0) * slope_q22 >> 29), LEAST_MARGIN_Q22);
    const int64_t plain_q20 = held_q20 + ((int64_t)direct_q29 * aim_q16 >> 25) - network->at_q20;
    const int32_t inverse_q26 = wm_reciprocal(margin_q22 - LEAST_MARGIN_Q22, 18);
    const int32_t above_q20 =
        wm_clamp(held_to((plain_q20 >> 3) * inverse_q26 >> 23, WM_WIDEST_Q20),
                 network->low_q20 - network->at_q20, network->high_q20 - network->at_q20);
    return held_to(aim_q16 + ((int64_t)slope_q22 * above_q20 >> 26), WIDEST_Q16);
}

static int32_t warmed_steady_q20(const wm_network_t *network, int32_t loss_q16, int32_t base_q20) {
    const int32_t outer_q20 = network->lags_base ? 0 : base_q20;
    const int32_t steady_q16 = warmed_q16(network, loss_q16, loss_q16 + ((base_q20 - outer_q20) >> 4),
                                          outer_q20, ONE_Q29, STEEPEST_FALL_Q22);
    return held_to(steady_q16 * INT64_C(16) + outer_q20, WM_Q20(1024));
}

#if WM_HAS_SINKS
/* The fan runs for as much of the step as holds its thermostat at the start, or else for all of it.
 * Returns the move in the meter's check. */
static uint32_t blow(const wm_network_t *network, const wm_sink_t *sink, int64_t *state, int32_t base_q20,
                     const wm_span_t *span) {
    const wm_lag_t *lag = &network->lags[sink->lag];
    const int32_t inner_q16 = network->lags_base ? base_q20 >> 4 : 0;
    const int32_t regulated_q16 =
        inner_q16 + (int32_t)((int64_t)(sink->fan_start_q20 - base_q20) * sink->per_sensed_q26 >> 30);
    const int32_t rise_q16 = level_q16(*state) - inner_q16;
    if (rise_q16 <= 0 || level_q16(*state) < regulated_q16) {
        return 0;
    }
    /* It sheds gain * boost / (1 + gain * boost) of the rise. The lag applies the gain, which may be tiny. */
    const int32_t left_q30 = wm_reciprocal(wm_mul(sink->boost_q27, WM_ONE_Q30 - wm_lag_decay(lag, span)), 27);
    int64_t eighth = 0;
    (void)wm_lag(lag, &eighth, wm_mul(rise_q16, wm_mul(sink->boost_q27, left_q30)), span);
    const int64_t most = *state - regulated_q16 * (INT64_C(1) << 32);
    return wm_move_lag(state, 0u - (uint64_t)(eighth * 8 < most ? eighth * 8 : most));
}

/* Moves the sink, and then the lags that follow it. Returns the temperature. */
static int32_t through_sink_q20(wearmeter_t *meter, const wm_network_t *network, const wm_sink_t *sink,
                                int32_t aim_q16, int32_t base_q20, const wm_span_t *span) {
    int64_t *states = &meter->lags[network->first_lag];
    meter->check += wm_lag(&network->lags[sink->lag], &states[sink->lag], aim_q16, span);
    meter->check += blow(network, sink, &states[sink->lag], base_q20, span);
    const int32_t fed_q16 = aim_q16 + wm_mul(level_q16(states[sink->lag]) - aim_q16, sink->feed_q30);
    int64_t celsius_q20 = aim_q16 * INT64_C(16) + (network->lags_base ? 0 : base_q20);
    for (unsigned lag = 0; lag < network->count; lag++) {
        if (lag != sink->lag) {
            meter->check += wm_lag(&network->lags[lag], &states[lag], fed_q16, span);
        }
        celsius_q20 += (int64_t)network->lags[lag].weight_q29 * (level_q16(states[lag]) - aim_q16) >> 25;
    }
    return held_to(celsius_q20, WM_Q20(1024));
}
#endif

/* With any fan still, regulating or running. */
static int32_t settled_q20(const wm_network_t *network, int32_t loss_q16, int32_t base_q20) {
    const int32_t still_q20 = warmed_steady_q20(network, loss_q16, base_q20);
#if WM_HAS_SINKS
    const wm_sink_t *sink = network->sink;
    if (sink != NULL && sink->boost_q27 != 0) {
        const int32_t held_q20 = base_q20 + wm_mul(sink->fan_start_q20 - base_q20, sink->per_sensing_q30);
        const int32_t regulated_q20 =
            warmed_steady_q20(network, wm_mul(loss_q16, WM_ONE_Q30 - sink->share_q30), held_q20);
        const int32_t blown_q20 =
            warmed_steady_q20(network, wm_mul(loss_q16, sink->blown_share_q30), base_q20);
        return wm_min(wm_max(regulated_q20, blown_q20), still_q20);
    }
#endif
    return still_q20;
}

int32_t wm_network(wearmeter_t *meter, const wm_component_t *component, const wm_network_t *network,
                   int32_t loss_q16, int32_t base_q20, int32_t start_q20, const wm_span_t *seen_span) {
    int64_t *states = &meter->lags[network->first_lag];
    const int32_t outer_q20 = network->lags_base ? 0 : base_q20;
    int32_t aim_q16 = loss_q16 + ((base_q20 - outer_q20) >> 4);
    const bool is_self_test = (component->flags & WM_STARTS_SETTLED) != 0;
    if (network->count == 0 || (component->flags & WM_HAS_LAGS) == 0) {
        const int32_t steady_q20 = settled_q20(network, loss_q16, base_q20);
        if (network->count == 0 || is_self_test) {
            return steady_q20;
        }
        /* A new model's lags carry on from the temperature that the old one left. */
        start_q20 = wm_celsius((component->flags & WM_HAS_TEMPERATURE) != 0 ? last_q20(component, network)
                               : network->starts_cold                       ? start_q20
                                                                            : steady_q20);
        if (seen_span == NULL) {
            return start_q20;
        }
        fill(meter, network, start_q20 - outer_q20);
    } else if (seen_span == NULL) {
        return last_q20(component, network);
    }
    int64_t held_q20 = outer_q20;
    int32_t direct_q29 = ONE_Q29;
    for (unsigned lag = 0; lag < network->count; lag++) {
        const int32_t kept_q29 =
            wm_mul(network->lags[lag].weight_q29, wm_lag_decay(&network->lags[lag], seen_span));
        held_q20 += (int64_t)kept_q29 * level_q16(states[lag]) >> 25;
        direct_q29 -= kept_q29;
    }
    aim_q16 = warmed_q16(network, loss_q16, aim_q16, held_q20, direct_q29, network->least_slope_q22);
#if WM_HAS_SINKS
    if (network->sink != NULL) {
        return through_sink_q20(meter, network, network->sink, aim_q16, base_q20, seen_span);
    }
#endif
    for (unsigned lag = 0; lag < network->count; lag++) {
        meter->check += wm_lag(&network->lags[lag], &states[lag], aim_q16, seen_span);
    }
    return held_to(held_q20 + ((int64_t)direct_q29 * aim_q16 >> 25), WM_Q20(1024));
}

int32_t wm_network_cool(wearmeter_t *meter, const wm_component_t *component, const wm_network_t *network,
                        int32_t base_q20, wm_real_t ticks, int32_t remaining_q30) {
    int64_t *states = &meter->lags[network->first_lag];
    const int32_t rest_q16 = network->lags_base ? base_q20 >> 4 : 0;
    const int32_t was_q20 =
        (component->flags & WM_HAS_TEMPERATURE) != 0 ? last_q20(component, network) : base_q20;
    if ((component->flags & WM_HAS_LAGS) == 0) {
        fill(meter, network, was_q20 - (network->lags_base ? 0 : base_q20));
    }
    int64_t direct_q20 = was_q20 - base_q20, lagged_q20 = 0;
    for (unsigned index = 0; index < network->count; index++) {
        const wm_lag_t *lag = &network->lags[index];
        const int32_t above_q16 = level_q16(states[index]) - rest_q16;
        const int32_t left_q16 = wm_mul(above_q16, !network->is_junction && index == network->slowest
                                                       ? remaining_q30
                                                       : wm_real_decay(wm_real_mul(lag->halvings, ticks)));
        states[index] = (rest_q16 + left_q16) * (INT64_C(1) << 32);
        direct_q20 -= (int64_t)lag->weight_q29 * above_q16 >> 25;
        lagged_q20 += (int64_t)lag->weight_q29 * left_q16 >> 25;
    }
    const int32_t direct_left_q20 =
        wm_mul(held_to(direct_q20, WM_Q20(1024)), wm_real_decay(wm_real_mul(DIRECT_HALVINGS, ticks)));
    return wm_celsius(held_to(lagged_q20 + base_q20 + direct_left_q20, WM_Q20(1024)));
}
