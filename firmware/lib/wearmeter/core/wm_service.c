/* What technicians do, and the log of it. */
#include "core/wm_indicators.h"

static uint32_t hours_now(const wearmeter_t *meter) {
    return (uint32_t)wm_real_to_u64(wm_hours(meter->elapsed_us), 1);
}

void wm_log_event(wearmeter_t *meter, uint16_t kind, uint32_t subject) {
    const uint32_t fault = wm_checksum_error(meter);
    wm_event_t *event = &meter->events[meter->event_count++ % WM_EVENTS_KEPT];
    event->hours = hours_now(meter);
    event->subject = subject;
    event->kind = kind;
    wm_update_checksum(meter, fault);
}

void wm_raise_count(wm_service_t *service, uint32_t count, uint32_t hours) {
    service->count = count > service->count ? count : service->count;
    service->hours = hours > service->hours ? hours : service->hours;
}

void wm_count_service(wearmeter_t *meter, wm_service_t *service) {
    const uint32_t fault = wm_checksum_error(meter);
    wm_raise_count(service, wm_add_saturating(service->count, 1), hours_now(meter));
    wm_update_checksum(meter, fault);
}

static void count_logged(const wearmeter_t *meter, wm_service_t *service, uint16_t kind, uint32_t subject) {
    uint32_t count = 0;
    for (unsigned index = 0; index < WM_EVENTS_KEPT; index++) {
        const wm_event_t *event = &meter->events[index];
        if (event->kind == kind && event->subject == subject) {
            wm_raise_count(service, ++count, event->hours);
        }
    }
}

void wm_count_logged_service(wearmeter_t *meter) {
    count_logged(meter, &meter->restores, WM_EVENT_RESTORED, 0);
    for (unsigned index = 0; index < WM_COMPONENT_COUNT; index++) {
        count_logged(meter, &meter->replacements[index], WM_EVENT_REPLACED, wm_components[index].key);
    }
}

wm_status_t wearmeter_replace(wearmeter_t *meter, unsigned component, uint32_t prior_damage_ppm) {
    if (component >= WM_COMPONENT_COUNT) {
        return WM_ERR_INVALID;
    }
    const wm_component_info_t *info = &wm_components[component];
    const uint32_t fault = wm_checksum_error(meter);
    wm_clear(&meter->components[component], sizeof meter->components[0]);
    meter->components[component].born_us = meter->elapsed_us;
    if (info->case_stack != WM_NONE) {
        wm_clear(&meter->stacks[info->case_stack], sizeof meter->stacks[0]);
    }
    if (info->junction_stack != WM_NONE) {
        wm_clear(&meter->stacks[info->junction_stack], sizeof meter->stacks[0]);
    }
    for (unsigned index = info->first_mechanism; index < info->first_mechanism + info->mechanisms + 0u;
         index++) {
        wm_clear(&meter->damage[WM_SUMS_OF(index)], WM_SUMS_OF(sizeof meter->damage[0]));
        wm_clear(&meter->mechanisms[index], sizeof meter->mechanisms[0]);
        meter->mechanisms[index].born_us = meter->elapsed_us;
        meter->mechanisms[index].prior =
            wm_real_div(wm_real(prior_damage_ppm, 0), wm_real(UINT32_C(1000000), 0));
    }
#if WM_HAS_INDICATORS
    for (unsigned index = 0; index < WM_INDICATOR_COUNT; index++) {
        if (wm_component_of_indicator(index) == component) {
            wm_clear(&meter->indicators[index], sizeof meter->indicators[0]);
        }
    }
#endif
    meter->revision++;
    wm_count_service(meter, &meter->replacements[component]);
    wm_log_event(meter, WM_EVENT_REPLACED, info->key);
    wm_update_checksum(meter, fault);
    return WM_OK;
}

wm_status_t wearmeter_set_serial(wearmeter_t *meter, const char *serial) {
    unsigned length = 0;
    while (length <= WM_SERIAL_OCTETS && serial[length] != '\0') {
        length++;
    }
    if (length > WM_SERIAL_OCTETS) {
        return WM_ERR_INVALID;
    }
    const uint32_t fault = wm_checksum_error(meter);
    for (unsigned index = 0; index < WM_SERIAL_OCTETS; index++) {
        meter->serial[index] = (wm_octet_t)(index < length ? (unsigned)serial[index] & 0xFFu : 0u);
    }
    wm_log_event(meter, WM_EVENT_SERIAL, 0);
    wm_update_checksum(meter, fault);
    return WM_OK;
}
