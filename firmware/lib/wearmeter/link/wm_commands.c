#include "link/wm_commands.h"

#include "core/wm_indicators.h"
#include "link/wm_replies.h"
#include "record/wm_record.h"

#define BACKUP_CHUNK 96u
#define RESTORING WM_NONE

static void write_text(wm_stream_t *out, const char *text) {
    do {
        wm_pass(out, (uint32_t)*text, 1);
    } while (*text++ != '\0');
}

static bool is_spent(const wm_stream_t *in) {
    return !in->has_failed && in->position == in->end;
}

static void write_serial(wm_stream_t *out, const wm_octet_t *serial) {
    for (unsigned index = 0; index < WM_SERIAL_OCTETS; index++) {
        wm_pass(out, serial[index], 1);
    }
}

wm_status_t wm_describe(const wearmeter_t *meter, unsigned type, int index, wm_stream_t *out) {
    if (type == WM_HELLO) {
        WM_PASS_HELLO;
    } else if (type == WM_DESCRIBE_INPUT && index < WM_INPUT_COUNT) {
        const wm_input_info_t *input = &wm_inputs[index];
        WM_PASS_DESCRIBE_INPUT;
    } else if (type == WM_DESCRIBE_COMPONENT && index < WM_COMPONENT_COUNT) {
        const wm_component_info_t *component = &wm_components[index];
        WM_PASS_DESCRIBE_COMPONENT;
    } else if (type == WM_DESCRIBE_MECHANISM && index >= 0 && index < WM_MECHANISM_COUNT) {
        const wm_mechanism_info_t *mechanism = &wm_mechanisms[index];
        WM_PASS_DESCRIBE_MECHANISM;
    } else if (type == WM_DESCRIBE_PIECES && index < WM_COMPONENT_COUNT) {
        const wm_component_info_t *component = &wm_components[index];
        const wm_given_weibull_t *given = WM_HAS_GIVEN_WEIBULLS ? component->given : NULL;
        WM_PASS_DESCRIBE_PIECES;
    } else if (type == WM_DESCRIBE_SCATTER && index >= 0 && index < WM_MECHANISM_COUNT) {
        const wm_mechanism_info_t *mechanism = &wm_mechanisms[index];
        WM_PASS_DESCRIBE_SCATTER;
    } else if (type == WM_READ_EVENT && index < (int)WM_EVENTS_KEPT && (uint32_t)index < meter->event_count) {
        const wm_event_t *event =
            &meter->events[(meter->event_count - 1u - (uint32_t)index) % WM_EVENTS_KEPT];
        WM_PASS_READ_EVENT;
#if WM_HAS_INDICATORS
    } else if (type == WM_DESCRIBE_INDICATOR && index >= 0 && index < WM_INDICATOR_COUNT) {
        const wm_indicator_info_t *indicator = &wm_indicators[index];
        WM_PASS_DESCRIBE_INDICATOR;
    } else if (type == WM_READ_INDICATOR && index >= 0 && index < WM_INDICATOR_COUNT) {
        const wm_indicator_t *state = &meter->indicators[index];
        wm_wear_t wear;
        wm_drift_t drift;
        wm_read_wear(meter, wm_indicators[index].mechanism, &wear);
        wm_read_drift(meter, (unsigned)index, &wear, &drift);
        WM_PASS_READ_INDICATOR;
#endif
    } else {
        return WM_ERR_INVALID;
    }
    return WM_OK;
}

wm_status_t wm_write_reading(const wearmeter_t *meter, unsigned type, unsigned index, wm_stream_t *out) {
    wm_reading_t reading;
    if (type == WM_READ_SYSTEM) {
        wearmeter_read(meter, &reading);
    } else if ((type == WM_READ_COMPONENT ? wearmeter_read_component(meter, index, &reading)
                                          : wearmeter_read_mechanism(meter, index, &reading)) != WM_OK) {
        return WM_ERR_INVALID;
    }
    WM_PASS_READING_HEAD;
    if (type == WM_READ_MECHANISM) {
        const wm_real_t prior = meter->mechanisms[index].prior;
        wm_wear_t wear;
        wm_read_wear(meter, index, &wear);
        WM_PASS_READ_MECHANISM;
    } else {
        const wm_service_t *service = type == WM_READ_SYSTEM ? &meter->restores : &meter->replacements[index];
        WM_PASS_RATED_HEAD;
        if (type == WM_READ_SYSTEM) {
            WM_PASS_READ_SYSTEM;
        } else {
            WM_PASS_READ_COMPONENT;
        }
        WM_PASS_RATED_TAIL;
    }
    WM_PASS_READING_TAIL;
    if (type == WM_READ_MECHANISM) {
        WM_PASS_READ_MECHANISM_OPTIONAL;
    }
    return WM_OK;
}

void wm_stream_every(wm_session_t *session, uint32_t every_ms) {
    session->stream_every_ms = every_ms;
    session->stream_next = 0;
}

unsigned wm_next_streamed(wm_session_t *session, const wearmeter_t *meter, unsigned *index) {
    if (session->stream_next == 0) {
        if (session->stream_every_ms == 0 ||
            meter->elapsed_us - session->streamed_us < session->stream_every_ms * UINT64_C(1000)) {
            return 0;
        }
        session->streamed_us = meter->elapsed_us;
        session->stream_next = 1;
    }
    *index = session->stream_next++ - 1u;
    if (*index == WM_COMPONENT_COUNT + WM_MECHANISM_COUNT) {
        *index = session->stream_next = 0;
        return WM_READ_SYSTEM;
    }
    if (*index >= WM_COMPONENT_COUNT) {
        *index -= WM_COMPONENT_COUNT;
        return WM_READ_MECHANISM;
    }
    return WM_READ_COMPONENT;
}

/* Offset 0 takes a snapshot of the piece, which the later offsets read from. */
static wm_status_t backup(wm_session_t *session, wearmeter_t *meter, wm_stream_t *in, wm_stream_t *out) {
    const uint16_t piece = (uint16_t)wm_pass(in, 0, 1), offset = (uint16_t)wm_pass(in, 0, 2);
    wm_octet_t *transfer = session->transfer;
    if (transfer == NULL || !is_spent(in) || piece >= WM_PIECE_COUNT) {
        return transfer == NULL ? WM_ERR_DENIED : WM_ERR_INVALID;
    }
    if (wm_checksum_error(meter) != 0) {
        return WM_BUSY; /* until the next save has taken the last good one back */
    }
    if (offset == 0) {
        wm_stream_t snapshot;
        wm_stream_open(&snapshot, transfer, WM_PIECE_SIZE - 4u, false);
        wm_record_write_piece(meter, piece, &snapshot);
        snapshot.end += 4u;
        wm_pass(&snapshot, snapshot.crc, 4);
        session->transferred = (uint16_t)snapshot.position;
        session->transfer_piece = piece;
    }
    if (session->transfer_piece != piece || offset >= session->transferred) {
        return WM_ERR_POSITION;
    }
    wm_pass(out, session->transferred, 2);
    for (unsigned index = offset; index < session->transferred && index < offset + BACKUP_CHUNK; index++) {
        wm_pass(out, transfer[index], 1);
    }
    return WM_OK;
}

/* A restore is counted at its first item, so that it cannot hide by leaving the meter's out. */
static wm_status_t merge(wm_session_t *session, wearmeter_t *meter, uint32_t size) {
    const uint32_t fault = wm_checksum_error(meter), clock_s = meter->clock_s,
                   behind_s = meter->clock_behind_s;
    wm_stream_t items;
    wm_item_t item = {0, 0, 0};
    wm_status_t status = WM_OK;
    bool is_last = false;
    wm_stream_open(&items, session->transfer, size, true);
    while (status == WM_OK && items.position < size) {
        status = wm_record_pass_item(&items, &item) ? wm_record_read_item(meter, &item, &items, true)
                                                    : WM_ERR_INVALID;
        /* One that is malformed may have been taken in part. */
        if (status == WM_OK || status == WM_ERR_INVALID) {
            meter->revision++;
            if (!session->is_restoring) {
                wm_count_service(meter, &meter->restores);
            }
            session->is_restoring = true;
        }
        if (status == WM_OK && (item.type & ~WM_SIMULATED) == WM_ITEM_METER) { /* it holds the log */
            wm_log_event(meter, WM_EVENT_RESTORED, 0);
            wm_count_logged_service(meter);
            is_last = true;
        }
    }
    if (is_last) {
        session->is_restoring = false;
        session->has_changed = true; /* so a restore costs one save */
    }
    wm_adopt_laws(meter);
    meter->clock_s = clock_s; /* the clock is this controller's */
    meter->clock_behind_s = behind_s;
    wm_update_checksum(meter, fault);
    return status;
}

static wm_status_t restore(wm_session_t *session, wearmeter_t *meter, wm_stream_t *in) {
    const uint32_t size = wm_pass(in, 0, 2), offset = wm_pass(in, 0, 2);
    wm_octet_t *transfer = session->transfer;
    if (transfer == NULL || in->has_failed || size > WM_PIECE_SIZE ||
        offset + in->end - in->position > size) {
        return transfer == NULL ? WM_ERR_DENIED : WM_ERR_INVALID;
    }
    if (offset != 0 && (session->transfer_piece != RESTORING || offset != session->transferred)) {
        return WM_ERR_POSITION;
    }
    session->transfer_piece = RESTORING;
    for (session->transferred = (uint16_t)offset; in->position < in->end; session->transferred++) {
        transfer[session->transferred] = (wm_octet_t)wm_pass(in, 0, 1);
    }
    if (session->transferred < size) {
        return WM_OK;
    }
    session->transferred = 0;
    return merge(session, meter, size);
}

#if WM_HAS_INDICATORS
static wm_status_t measure(wearmeter_t *meter, wm_stream_t *in) {
    const unsigned indicator = (unsigned)wm_pass(in, 0, 1);
    const wm_real_t value = wm_pass_real(in, 0);
    return is_spent(in) ? wm_measure(meter, indicator, value) : WM_ERR_INVALID;
}
#endif

static wm_status_t service(wm_session_t *session, wearmeter_t *meter, unsigned type, wm_stream_t *in) {
    if (type == WM_SET_SERIAL) {
        char serial[WM_SERIAL_OCTETS + 1u];
        serial[WM_SERIAL_OCTETS] = '\0';
        for (unsigned index = 0; index < WM_SERIAL_OCTETS; index++) {
            serial[index] = (char)wm_pass(in, 0, 1);
        }
        return is_spent(in) ? wearmeter_set_serial(meter, serial) : WM_ERR_INVALID;
    }
    if (type == WM_REPLACE) {
        const unsigned component = (unsigned)wm_pass(in, 0, 1);
        const uint32_t prior_damage_ppm = wm_pass(in, 0, 4);
        return is_spent(in) ? wearmeter_replace(meter, component, prior_damage_ppm) : WM_ERR_INVALID;
    }
#if WM_HAS_INDICATORS
    if (type == WM_MEASURE) {
        return measure(meter, in);
    }
#endif
    return type == WM_RESTORE ? restore(session, meter, in) : WM_ERR_INVALID;
}

#ifdef WM_TEST_BUILD
#if WM_HAS_PROBE
/* Pairs are samples, and a temperature alone ends the run. */
static void probe(wm_session_t *session, wearmeter_t *meter, wm_stream_t *in) {
    if (in->end - in->position == 4u) {
        session->probe_status = wearmeter_probe_finish(meter, &session->probe, (int32_t)wm_pass(in, 0, 4));
    }
    while (in->position < in->end) {
        const int32_t link_mv = (int32_t)wm_pass(in, 0, 4);
        wearmeter_probe_sample(&session->probe, link_mv, (int32_t)wm_pass(in, 0, 4));
    }
}
#endif

static bool is_whole_batch(unsigned type, uint32_t size) {
    return type == WM_RUN     ? size % (4u + 4u * WM_INPUT_COUNT) == 0
           : type == WM_PROBE ? WM_HAS_PROBE && (size == 4u || size % 8u == 0)
           : type == WM_OFF   ? size == 12u
                              : WM_HAS_INDICATORS && type == WM_INDICATE && size == 7u;
}

static wm_status_t play(wm_session_t *session, wearmeter_t *meter, unsigned type, wm_stream_t *in) {
#if WM_HAS_INDICATORS
    if (type == WM_INDICATE) {
        return measure(meter, in);
    }
#endif
#if WM_HAS_PROBE
    if (type == WM_PROBE) {
        probe(session, meter, in);
    }
#endif
    (void)session;
    if (type == WM_OFF) {
        const uint64_t duration_us = wm_pass64(in, 0);
        wm_time_off_us(meter, duration_us, (int32_t)wm_pass(in, 0, 4));
    }
    while (in->position < in->end) {
        int32_t inputs[WM_ROOM(WM_INPUT_COUNT)] = {0};
        uint32_t ticks = wm_pass(in, 0, 4);
        for (int input = 0; input < WM_INPUT_COUNT; input++) {
            inputs[input] = (int32_t)wm_pass(in, 0, 4);
        }
        while (ticks-- != 0) {
            wearmeter_step(meter, inputs);
        }
    }
    return WM_OK;
}

static wm_status_t inject(wm_session_t *session, wearmeter_t *meter, unsigned type, wm_stream_t *in,
                          wm_stream_t *out) {
    if (type == WM_RESET || type == WM_SELF_TEST) {
        wm_pass(out, type == WM_RESET || wearmeter_self_test(meter), 1);
        wearmeter_init(meter);
        session->batch = 0;
        session->streamed_us = 0;
#if WM_HAS_PROBE
        wm_clear(&session->probe, sizeof session->probe);
#endif
        return WM_OK;
    }
    const uint32_t batch = wm_pass(in, 0, 4), size = in->end - in->position;
    wm_status_t status;
    if (in->has_failed || !is_whole_batch(type, size)) {
        return WM_ERR_INVALID;
    }
    if (batch == session->batch) {
        session->batch++;
        status = play(session, meter, type, in);
    } else { /* the batch before is a retry whose reply was lost */
        status = session->batch != 0 && batch == session->batch - 1u ? WM_OK : WM_ERR_POSITION;
    }
#if WM_HAS_PROBE
    wm_pass(out, (uint32_t)session->probe_status, type == WM_PROBE ? 1u : 0u);
#endif
    return status;
}
#endif

wm_status_t wm_command(wm_session_t *session, wearmeter_t *meter, unsigned type, wm_octet_t *payload,
                       unsigned size, wm_stream_t *out) {
    wm_stream_t request, *in = &request;
    wm_stream_open(in, payload, size, true);
    if (type >= WM_SET_SERIAL) {
        const wm_status_t status = service(session, meter, type, in);
        session->has_changed = session->has_changed || (status == WM_OK && type != WM_RESTORE);
        return status;
    }
    if (type >= WM_RESET) {
#ifdef WM_TEST_BUILD
        return inject(session, meter, type, in, out);
#else
        return WM_ERR_DENIED;
#endif
    }
    if (type == WM_HELLO) {
        return wm_describe(meter, type, 0, out);
    }
    if (type == WM_BACKUP) {
        return backup(session, meter, in, out);
    }
    const uint32_t argument = wm_pass(in, 0, type == WM_STREAM ? 4 : 1);
    if (!is_spent(in)) {
        return WM_ERR_INVALID;
    }
    if (type == WM_STREAM) {
        wm_stream_every(session, argument);
        return WM_OK;
    }
    return wm_describe(meter, type, (int)(argument & 0xFFu), out);
}
