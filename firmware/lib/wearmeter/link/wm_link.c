/* Frames: COBS, CRC and sequence numbers. */
#include "wm_link.h"

#include "link/wm_commands.h"
#include "wm_model.h"

#define VERSION 1u
#define REPLY 0x80u
#define CRC_SIZE 4u
#define REQUEST_HEADER 3u
#define REPLY_HEADER 4u
#define PLAIN 2u /* where a frame starts in `out`: after a delimiter and the first COBS code */

void wm_link_init(wm_link_t *link, const wm_link_config_t *config) {
    wm_clear(link, sizeof *link);
    link->config = config;
}

void wm_link_stream(wm_link_t *link, uint32_t every_ms) {
    wm_stream_every(&link->session, every_ms);
}

bool wm_link_changed(wm_link_t *link) {
    const bool has_changed = link->session.has_changed;
    link->session.has_changed = false;
    return has_changed;
}

/* Frames are shorter than 254 octets, so COBS only has to chain the zeros, in place. `frame` comes as the
 * payload's stream. */
static void send(wm_link_t *link, unsigned type, unsigned sequence, wm_status_t status, wm_stream_t *frame) {
    const uint32_t payload_size = frame->position;
    wm_stream_open(frame, &link->out[PLAIN], WM_FRAME_SIZE, false);
    wm_pass(frame,
            VERSION | (uint32_t)(type | REPLY) << 8 | (uint32_t)sequence << 16 | (uint32_t)status << 24, 4);
    for (uint32_t index = 0; status == WM_OK && index < payload_size; index++) {
        wm_pass(frame, link->out[PLAIN + frame->position], 1);
    }
    wm_pass(frame, frame->crc, CRC_SIZE);
    const unsigned end = PLAIN + (unsigned)frame->position;
    link->out[0] = link->out[PLAIN - 1u] = link->out[end] = 0;
    for (unsigned index = end - 1u, zero = end; index > 0; index--) {
        if (link->out[index] == 0) {
            link->out[index] = (wm_octet_t)(zero - index);
            zero = index;
        }
    }
    link->to_send = (uint16_t)(end + 1u);
    link->sent = 0;
}

/* Undo COBS in place, leaving the frame from in[1], and check it. */
static bool unpack(wm_link_t *link, unsigned size, wm_stream_t *frame, uint32_t *crc) {
    unsigned index = 0;
    if (size > WM_FRAME_SIZE + 1u || size < 1u + REQUEST_HEADER + CRC_SIZE) {
        return false;
    }
    while (index < size) {
        const unsigned step = link->in[index];
        link->in[index] = 0;
        index += step;
    }
    wm_stream_open(frame, &link->in[1], size - 1u, true);
    while (frame->position < frame->end - CRC_SIZE) {
        wm_pass(frame, 0, 1);
    }
    *crc = frame->crc;
    return index == size && wm_pass(frame, 0, CRC_SIZE) == *crc;
}

static bool looks_like_request(const wm_link_t *link, unsigned size) {
    return size >= 1u + REQUEST_HEADER + CRC_SIZE && link->in[1] == VERSION && link->in[2] >= WM_HELLO &&
           link->in[2] <= (WM_HAS_INDICATORS ? WM_MEASURE : WM_RESTORE);
}

static void open_reply(wm_link_t *link, wm_stream_t *out) {
    wm_stream_open(out, &link->out[PLAIN + REPLY_HEADER], WM_FRAME_SIZE - REPLY_HEADER - CRC_SIZE, false);
}

static bool has_consent(const wm_link_config_t *config) {
    return config->allows_service != NULL && config->allows_service(config->context);
}

static void answer(wm_link_t *link, wearmeter_t *meter, unsigned size, wm_stream_t *out) {
    uint32_t crc = 0;
    if (!unpack(link, size, out, &crc)) {
        /* A complaint spares the host a time-out, but is out of turn on a line that others use too. */
        link->is_shared = link->is_shared || !looks_like_request(link, size);
        if (!link->is_shared && !WM_HAS_MODBUS) {
            send(link, 0, 0, WM_ERR_INVALID, out);
        }
        return;
    }
    const unsigned type = link->in[2], payload_size = size - 1u - REQUEST_HEADER - CRC_SIZE;
    wm_octet_t *payload = &link->in[1u + REQUEST_HEADER];
    if ((type & REPLY) != 0) {
        return; /* our own words, on a line that echoes */
    }
    link->is_shared = false;
    open_reply(link, out);
    /* A service command whose reply was lost is answered again, not carried out again. */
    const bool is_repeat = type >= WM_SET_SERIAL && crc != 0 && crc == link->service_crc;
    link->service_crc = crc;
    if (link->in[1] != VERSION) {
        link->service_status = WM_ERR_NEWER;
    } else if (type >= WM_READ_SYSTEM && type <= WM_READ_MECHANISM) {
        /* Readings need the most stack, so they are not reached through the other commands. */
        link->service_status =
            payload_size == 1u ? wm_write_reading(meter, type, payload[0], out) : WM_ERR_INVALID;
    } else if (!is_repeat) {
        link->session.transfer = link->config->transfer;
        link->service_status = type >= WM_SET_SERIAL && !has_consent(link->config)
                                   ? WM_ERR_DENIED
                                   : wm_command(&link->session, meter, type, payload, payload_size, out);
    }
    send(link, type, link->in[3], link->service_status, out);
}

static bool stream(wm_link_t *link, const wearmeter_t *meter, wm_stream_t *out) {
    unsigned index = 0;
    const unsigned type = wm_next_streamed(&link->session, meter, &index);
    if (type == 0) {
        return false;
    }
    open_reply(link, out);
    send(link, type, 0, wm_write_reading(meter, type, index, out), out);
    return true;
}

/* Take octets up to the end of a frame, even while sending, so that the port needs only a short queue. */
static bool receive(wm_link_t *link) {
    const wm_link_config_t *config = link->config;
    unsigned taken = 0;
    for (wm_octet_t octet = 0;
         !link->has_frame && taken < 2u * WM_FRAME_SIZE && config->read(config->context, &octet); taken++) {
        octet &= 0xFFu;
        if (octet == 0) {
            link->has_frame = link->received != 0;
        } else if (link->received <= WM_FRAME_SIZE) {
            link->in[link->received++] = octet;
        } else {
            link->received = WM_FRAME_SIZE + 2u; /* too long: wait for its end */
        }
    }
    return taken != 0;
}

bool wm_link_poll(wm_link_t *link, wearmeter_t *meter) {
    const wm_link_config_t *config = link->config;
    if (link->sent < link->to_send) {
        const uint16_t before = link->sent;
        while (link->sent < link->to_send && config->write(config->context, link->out[link->sent])) {
            link->sent++;
        }
        return receive(link) || link->sent != before;
    }
    const bool has_received = receive(link);
    wm_stream_t out;
    if (!link->has_frame) {
        return stream(link, meter, &out) || has_received;
    }
    answer(link, meter, link->received, &out);
    link->received = 0;
    link->has_frame = false;
    return true;
}
